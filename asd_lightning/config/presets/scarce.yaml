# A network for few cases: EEGNet on transformed copies of both classes' windows.
#
# With 8 positive people, this scored best of the two-stage pipelines without stored weights. It did
# not measurably beat EEGNet alone, or the preset `linear`, so compare it with both on your cohort.
preprocess:
  window: 2
augmenter:
  name: transforms
synthesis:
  amount: 4x
  only: true # both classes are transformed alike, so the transform marks neither
  equal_steps: true
classifier:
  name: eegnet
