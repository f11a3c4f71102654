# For `compare`: EEGNet on the signal as it is, and with each band whitened.
fair_start: false
classifier: eegnet
baseline: raw
variants:
  raw: {}
  whitened: {features: whitened}
