# Dementia, not autism: 88 older people at rest, with both dementias as the positive class.
# Miltiadous et al. 2023, doi:10.3390/data8060095
data:
  name: table
  root: ${oc.env:DATA,data}/ahepa-dementia/subjects.csv
  label: group
  positive: [alzheimer, frontotemporal]
  negative: control
