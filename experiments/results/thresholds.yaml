# For `compare`: the default threshold and calibration beside the alternatives, on the same folds.
# Add `--cv.positive_subjects 10` to see them with unequal classes.
classifier: logcov_logistic
features: {band_width: 2}
cv: {repeats: 5}
baseline: default
variants:
  default: {}
  uncalibrated: {cv: {calibrate: false, threshold: fixed}}
  validation: {cv: {validation: 0.2}}
