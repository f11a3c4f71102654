# RAGNN, for a cap with mastoid electrodes (doi:10.1109/TNSRE.2023.3347134).
fair_start: false
preprocess:
  sfreq: 1000
  bandpass: null
  reference: mastoids
  window: 1
  max_windows: 10
  normalize: recording
# The paper gives no number of epochs.
classifier: {name: ragnn, epochs: 100}
