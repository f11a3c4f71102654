# The four entropies of Atangana et al. 2026 (its Tables 2 to 6), at the paper's settings.
preset: wavelet_entropy
data: {name: sheffield}
cv: {threshold: fixed}
variants:
  shannon: {features: {entropy: shannon}}
  log_energy: {features: {entropy: log_energy}}
  tsallis: {features: {entropy: tsallis}}
  renyi: {features: {entropy: renyi}}
