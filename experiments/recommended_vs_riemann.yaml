# For `compare`: the recommended pipeline beside its baselines, and with no trace of the mains.
cv: {repeats: 3}
variants:
  recommended:
    preset: recommended
  below_39_hz:
    preset: recommended
    preprocess: {notch: 50, bandpass: [1, 39]}
  linear:
    preset: linear
  riemann:
    classifier: {name: riemann}
