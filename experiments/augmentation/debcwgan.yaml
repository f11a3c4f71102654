# DEBCWGAN before Rest-HGCN, beside plain repeats. `make augmentation` sets the positive people.
preprocess: {max_windows: 24}
classifier: rest_hgcn
synthesis: {amount: balance, equal_steps: true, audit: false}
cv: {repeats: 2}
baseline: rest_hgcn
augmenters: [none, oversample, debcwgan]
