data:
  name: measures
  root: '/home/researcher/study/people.csv'
  columns: ['m?']
  label: group
  subject: null
  by: null
  participants: null
  sheet: null
  positive: null
  negative: null
  select: null
  person: null
  label_pattern: null
  classes: null
  score: ados
  visit: visit
  spectrum: null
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
  input_scale: robust
classifier:
  name: ridge
  alpha: null
cv:
  folds: 2
  repeats: 1
  stratify: null
  column: null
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
  adjust: null
  adjust_checks: true
  groups: null
  prevalence: null
trainer: {}
seed: 0
executor:
  name: local
  threads: null
  retries: 1
  workers: null
wandb:
  mode: disabled
  project: null
  entity: null
  tags: []
  name: null
  group: null
  models: false
report: false
final: true
revision: 3
