# For `compare`: the recommended pipeline beside the baseline to beat, and with no trace of the mains.
cv: {repeats: 5}
variants:
  recommended:
    preset: recommended
  below_39_hz:
    preset: recommended
    preprocess: {notch: 50, bandpass: [1, 39]}
  riemann:
    classifier: {name: riemann}
