# The 2-D CNN at the paper's other sampling rates and optimisers.
preset: image_networks
data: {name: sheffield}
# 70% to train, 15% to validate, 15% to test.
cv: {holdout: 0.15, validation: 0.1765, threshold: fixed}
splits: [subject, window]
variants:
  adam_512_hz: {classifier: {optimizer: adam}}
  adam_256_hz: {preprocess: {sfreq: 256, window: 3.90625}}
  adam_128_hz: {preprocess: {sfreq: 128, window: 7.8125}}
  sgd_512_hz: {classifier: {optimizer: sgd}}
  adagrad_512_hz: {classifier: {optimizer: adagrad}}
  rmsprop_512_hz: {classifier: {optimizer: rmsprop}}
