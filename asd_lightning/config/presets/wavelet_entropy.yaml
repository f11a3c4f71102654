# Wavelet entropies and a perceptron (doi:10.5281/zenodo.20828901).
fair_start: false
preprocess:
  sfreq: 256
  bandpass: [1, 64] # the paper shows a high-pass filter but gives no edge
  normalize: channel
  ica: ocular
  window: 20
# The paper trains by plain gradient descent, and gives neither its rate nor its epochs.
classifier: {name: entropy_mlp, optimizer: sgd, lr: 1.0, batch_size: 100000, epochs: 1000, cooldown: 0}
