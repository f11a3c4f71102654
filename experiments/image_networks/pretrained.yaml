# needs: plugins/vision
# The pretrained networks of Table I.
preset: image_networks
data: {name: sheffield}
# 70% to train, 15% to validate, 15% to test.
cv: {holdout: 0.15, validation: 0.1765, threshold: fixed}
splits: [subject, window]
variants:
  resnet50: {classifier: {name: resnet50, epochs: 100, rows: 64}}
  mobilenet: {classifier: {name: mobilenet, epochs: 100, rows: 64}}
  mobilenet_v2: {classifier: {name: mobilenet_v2, epochs: 100, rows: 64}}
