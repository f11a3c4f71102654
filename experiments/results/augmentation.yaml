# For `compare`: every augmenter beside the two remedies that need no synthetic data.
# Add `--cv.positive_subjects 8` to see them with few positive people. Logistic regression on differential
# entropy is a classifier that every augmenter can precede, and it adds no noise of its own.
preprocess: {window: 2, stride: null, max_windows: 30}
features: {name: differential_entropy, plv: false}
classifier: bandpower_logistic
synthesis: {amount: 2x}
cv: {validation: 0.2, threshold: fixed} # every variant has the same training people
variants:
  none: {}
  class_weights: {classifier: {class_weights: true}}
  moved_threshold: {cv: {threshold: validation}}
  oversample: {augmenter: oversample}
  transforms: {augmenter: transforms}
  smote: {augmenter: smote}
  gaussian: {augmenter: gaussian}
  debcwgan: {augmenter: debcwgan}
  dcgan: {augmenter: dcgan}
  diffusion: {augmenter: diffusion}
