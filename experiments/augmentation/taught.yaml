# Can a linear model teach EEGNet through synthetic people? It needs `--plugin taught.py`.
preprocess: {window: 2, stride: null, max_windows: 30}
classifier: eegnet
synthesis: {amount: 4x, level: signal, audit: false}
cv: {positive_subjects: 8, calibrate: false}
baseline: none
variants:
  none: {}
  taught: {augmenter: Taught}
  linear: {classifier: logcov_logistic, features: {band_width: 2}}
