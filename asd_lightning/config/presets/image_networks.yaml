# The 2-D CNN on images of channels by time (Neto et al.).
fair_start: false
preprocess:
  sfreq: 512
  bandpass: [1, 60]
  window: 1.953125 # 1,000 time points
  bad_channels: [flat, noisy, uncorrelated]
  max_interpolated: 0.5 # the paper keeps recordings with 39 of the 64 channels
  ica: iclabel
# The paper gives no number of epochs.
classifier: {name: cnn2d, epochs: 100, rows: 64}
