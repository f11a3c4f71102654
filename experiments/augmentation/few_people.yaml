# What the table's rows and their ancestors share. table.sh runs them, and README.md gives the design.
preprocess:
  # The electrodes that all three cohorts have.
  channels: [F7, F3, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
  window: 2
  max_windows: 30
synthesis: {audit: false}
cv: {folds: 3, calibrate: false}
report: false
