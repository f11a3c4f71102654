# For `compare`: recommended.yaml beside the baseline to beat, and with no trace of the mains.
cv: {repeats: 5}
variants:
  recommended:
    features: {band_width: 2}
    classifier: {name: logcov_logistic}
  below_39_hz:
    preprocess: {notch: 50, bandpass: [1, 39]}
    features: {band_width: 2}
    classifier: {name: logcov_logistic}
  riemann:
    classifier: {name: riemann}
