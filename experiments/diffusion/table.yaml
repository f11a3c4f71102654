# Table 2 of Li et al. 2025, at rest. The README gives the two flags for the task.
preset: diffusion
data: {name: ace}
# The cohort's authors filtered it before they cut it into trials, and the paper only resamples.
preprocess: {bandpass: null, notch: null}
cv: {folds: 10, repeats: 10, threshold: fixed}
variants:
  none: {augmenter: {name: none}}
  dcgan_maps_8x: {augmenter: {name: dcgan}, synthesis: {level: features, amount: 8x}}
  dcgan_maps_20x: {augmenter: {name: dcgan}, synthesis: {level: features, amount: 20x}}
  dcgan_signals_5x: {augmenter: {name: dcgan}, synthesis: {level: signal, amount: 5x}}
  dcgan_signals_10x: {augmenter: {name: dcgan}, synthesis: {level: signal, amount: 10x}}
  dcgan_signals_20x: {augmenter: {name: dcgan}, synthesis: {level: signal, amount: 20x}}
  diffusion_maps_5x:
    augmenter: &paper # our additions off, as `paper` in ablations.yaml
      name: diffusion
      condition: attention
      spectral_gate: false
      whiten: false
      width: 512
      lr: 0.0002
      epochs: 200
      attention_rows: null
      attended: added
      ssim_of: noisy
      target: noise
      averaging: 0
      order: 1
      eta: 1
      steps: 50
    synthesis: {level: features, amount: 5x}
  diffusion_maps_10x: {augmenter: *paper, synthesis: {level: features, amount: 10x}}
  diffusion_maps_20x: {augmenter: *paper, synthesis: {level: features, amount: 20x}}
  diffusion_signals_5x: {augmenter: *paper, synthesis: {level: signal, amount: 5x}}
  diffusion_signals_10x: {augmenter: *paper, synthesis: {level: signal, amount: 10x}}
  diffusion_signals_20x: {augmenter: *paper, synthesis: {level: signal, amount: 20x}}
  # Not in the paper: our default diffusion, at the paper's best amount.
  ours_maps_10x: {augmenter: {name: diffusion}, synthesis: {level: features, amount: 10x}}
  ours_signals_10x: {augmenter: {name: diffusion}, synthesis: {level: signal, amount: 10x}}
