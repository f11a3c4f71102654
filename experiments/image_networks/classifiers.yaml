# Table I, without the pretrained networks.
preset: image_networks
data: {name: sheffield}
# 70% to train, 15% to validate, 15% to test.
cv: {holdout: 0.15, validation: 0.1765, threshold: fixed}
splits: [subject, window]
variants:
  cnn2d: {}
  lstm: {classifier: {name: lstm, epochs: 100, rows: 64}}
  lstm_over_channels: {classifier: {name: lstm, epochs: 100, rows: 64, steps: channels}}
  autoencoder_cnn: {classifier: {name: autoencoder_cnn, epochs: 100, rows: 64, hidden: 6400}}
