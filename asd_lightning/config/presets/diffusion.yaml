# Diffusion on signals, then CNN-LSTM (doi:10.12146/j.issn.2095-3135.20241127001).
# The generator has our additions, because the paper's form needs a GPU.
fair_start: false
preprocess: {sfreq: 250, bandpass: [1, 100], notch: 60, window: 2.048}
augmenter: {name: diffusion}
synthesis: {amount: 10x}
classifier: {name: cnn_lstm}
