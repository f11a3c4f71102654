# The field's usual measures in each region of the scalp, and one linear model on them.
#
# Many of these measures are correlated, and cohorts are small. Ridge regression suits that, chooses
# its penalty on the training people, and serves classes and scores alike. Nothing here was tuned.
features:
  name: aperiodic,alpha_peak,relative_power,wpli
augmenter:
  name: none
classifier:
  name: ridge
