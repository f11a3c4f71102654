# DEBCWGAN, then Rest-HGCN (doi:10.56294/sctconf2024958).
fair_start: false
preprocess: {bandpass: [1, 51]}
augmenter: {name: debcwgan, epochs: 120, batch_size: 32, max_batches: null, residuals: false}
synthesis: {amount: 1000}
classifier: {name: rest_hgcn}
