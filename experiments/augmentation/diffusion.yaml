# Diffusion before EEGNet and CNN-LSTM, which share each fold's generator, beside plain repeats.
# `make augmentation` sets the positive people. They are few, so diffusion gets half its epochs.
preprocess: {window: 2, stride: null, max_windows: 30}
synthesis: {amount: balance, level: signal, equal_steps: true, audit: false}
augmenter: {epochs: 12}
classifiers: [eegnet, cnn_lstm]
augmenters: [none, oversample, diffusion]
