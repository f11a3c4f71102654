# Not in the paper: other amounts, and rivals that cost nothing, on folds that test everybody.
fair_start: false
data: {name: sheffield}
preprocess: {bandpass: [1, 51]}
classifier: {name: rest_hgcn}
cv: {folds: 5, repeats: 3}
synthesis: {amount: 1000}
variants:
  none: {augmenter: {name: none}}
  debcwgan_balance: {augmenter: {name: debcwgan}, synthesis: {amount: balance}}
  debcwgan_1000: {augmenter: {name: debcwgan}}
  debcwgan_5x: {augmenter: {name: debcwgan}, synthesis: {amount: 5x}}
  oversample_1000: {augmenter: {name: oversample}}
  smote_1000: {augmenter: {name: smote}}
  gaussian_1000: {augmenter: {name: gaussian}}
