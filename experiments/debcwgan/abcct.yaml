# Figure 9: 84 of about 400 people are tested, once.
preset: debcwgan
data: {name: abcct}
cv: {holdout: 0.21, validation: 0}
variants:
  rest_hgcn: {classifier: {name: rest_hgcn}, augmenter: {name: none}}
  debcwgan_rest_hgcn: {}
  alexnet_lfcc: {classifier: {name: alexnet_lfcc}, augmenter: {name: none}}
  mrmr_svm: {classifier: {name: mrmr_svm}, augmenter: {name: none}}
  csp_knn: {classifier: {name: csp_knn}, augmenter: {name: none}}
