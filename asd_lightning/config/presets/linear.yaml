# One linear model on log-covariances: the simplest pipeline that does well.
#
# Each window's covariance in every 2 Hz band passes a matrix logarithm, and logistic regression
# classifies each person's mean. Narrow bands show the spectrum's shape and connectivity at once.
# For a score, ridge regression takes the place of the logistic one.
preprocess:
  sfreq: 128
  bandpass: [1, 45] # no band reaches the mains frequency
  window: 4
features:
  name: log_covariance
  band_width: 2
  shrinkage: 0.001
augmenter:
  name: none
classifier:
  name: logcov_logistic
