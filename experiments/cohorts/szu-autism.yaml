# Autism: 138 children at rest, as a table of posterior log power from 1 to 40 Hz. No recordings.
# github.com/Zhaolab-SZU/asd-eeg-aperiodic, commit 0ad9a2b; join_szu.py makes measures.csv from its tables.
data:
  name: measures
  root: ${oc.env:DATA,data}/szu-autism/measures.csv
  columns: psd_*
  label: group
  positive: ASD
  negative: TD
