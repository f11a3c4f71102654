data:
  name: measures
  root: '/home/researcher/study/people.csv'
  columns: [m*]
  label: null
  subject: null
  by: null
  participants: null
  sheet: null
  positive: null
  negative: null
  select: null
  person: null
  label_pattern: null
preprocess: {}
features:
  name: measures
augmenter:
  name: none
synthesis:
  amount: balance
  level: null
  only: false
  audit: true
  equal_steps: false
classifier:
  name: logistic
  c: 1.0
  class_weights: false
cv:
  folds: 5
  repeats: 1
  stratify: null
  column: site
  holdout: null
  validation: 0.0
  threshold: prior
  calibrate: null
  split: subject
  positive_subjects: null
  only: null
  permutations: 0
  shuffle_labels: false
  covariates: null
  adjust: [age]
  adjust_checks: true
  groups: family_id
trainer: {}
seed: 0
executor:
  name: local
  threads: null
  retries: 1
  workers: 1
wandb:
  mode: disabled
  project: null
  entity: null
  tags: []
report: false
final: true
