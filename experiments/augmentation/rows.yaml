# The rows of the table. ANCESTOR names the folder that holds another cohort's stored models.
cv: {positive_subjects: 8}
numbered_apart: true
baseline: eegnet
variants:
  linear: {preset: linear, preprocess: {max_windows: 15}}
  eegnet: {classifier: eegnet}
  oversample: {classifier: eegnet, augmenter: oversample}
  transforms: {classifier: eegnet, augmenter: transforms, synthesis: {amount: 4x, only: true}}
  diffusion: {classifier: eegnet, augmenter: {name: diffusion, epochs: 12}}
  diffusion started:
    classifier: eegnet
    augmenter: {name: diffusion, epochs: 12}
    start: ${oc.env:ANCESTOR,ancestor}/diffusion
  eegnet started:
    classifier: eegnet
    start: ${oc.env:ANCESTOR,ancestor}/eegnet
  rest_hgcn: {classifier: rest_hgcn, preprocess: {window: 5, max_windows: 12}}
  debcwgan: {classifier: rest_hgcn, augmenter: debcwgan, preprocess: {window: 5, max_windows: 12}}
