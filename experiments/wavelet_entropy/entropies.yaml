# The four entropies of Atangana et al. 2026 (its Tables 2 to 6), at the paper's settings.
preset: wavelet_entropy
data: {name: sheffield}
cv: {threshold: fixed}
variants:
  shannon: {features: {entropy: shannon}}
  log_energy: {features: {entropy: log_energy}}
  tsallis: {features: {entropy: tsallis}}
  renyi: {features: {entropy: renyi}}
  # Not in the paper: each entropy without the mean and SD, and those two without an entropy.
  shannon_alone: {features: {entropy: shannon, moments: false}}
  log_energy_alone: {features: {entropy: log_energy, moments: false}}
  tsallis_alone: {features: {entropy: tsallis, moments: false}}
  renyi_alone: {features: {entropy: renyi, moments: false}}
  moments_alone: {features: {entropy: none}}
