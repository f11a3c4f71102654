# The table's best row for EEGNet, and its best one without stored weights, for new seeds.
cv: {positive_subjects: 8}
numbered_apart: true
baseline: eegnet
variants:
  eegnet: {classifier: eegnet}
  eegnet started:
    classifier: eegnet
    start: ${oc.env:ANCESTOR,ancestor}/eegnet
  transforms: {classifier: eegnet, augmenter: transforms, synthesis: {amount: 4x, only: true}}
