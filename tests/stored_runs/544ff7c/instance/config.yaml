data:
  name: simulated
  subjects: 12
  positive_share: 0.35
  n_channels: 4
  seconds: 8.0
  sfreq: 128.0
  effect: 2.0
  site_effect: 0.0
  site_confound: 0.0
  seed: 0
  evoked: 0.0
  latency_shift: 0.0
  event: null
  tmin: null
  tmax: null
  baseline: [null, 0.0]
preprocess:
  sfreq: 128.0
  bandpass: [1.0, 45.0]
  notch: null
  reference: null
  window: 2.0
  stride: null
  max_windows: null
  channels: null
  normalize: null
  max_interpolated: 0.3
  max_clipped: null
  bad_channels: null
  flat_seconds: 5.0
  noise_z: 4.0
  min_correlation: 0.8
  ica: null
  eye_channels: [Fp1, Fp2, F7, F8]
  eye_correlation: 0.7
  iclabel_probability: 0.8
  reject: null
features:
  name: raw
augmenter:
  name: none
synthesis:
  amount: balance
  level: null
  only: false
  audit: true
  equal_steps: false
classifier:
  name: Plain
  standardize: true
  epochs: 2
  batch_size: 64
  lr: 0.001
  weight_decay: 0.0
  optimizer: adam
  patience: 10
  class_weights: false
  cooldown: 0.25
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
  only: 0
  permutations: 0
  shuffle_labels: false
  covariates: null
  adjust: null
  adjust_checks: true
  groups: null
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
