# Age, not autism: 67 recordings of 42 healthy infants, aged 2 to 12 months.
# Otero et al. 2011, doi:10.1016/j.earlhumdev.2011.05.010
data:
  name: table
  root: ${oc.env:DATA,data}/unam-infants/subjects.csv
  score: age_months
  visit: session
