# Not in the paper: what each part of the diffusion model adds, judged by a classifier that is
# trained on synthetic signals alone.
preset: diffusion
data: {name: ace}
# The cohort's authors filtered it before they cut it into trials, and the paper only resamples.
preprocess: {bandpass: null, notch: null}
classifier: {name: bandpower_logistic}
synthesis: {amount: 1000, only: true}
variants:
  real: {augmenter: {name: none}, synthesis: {only: false}}
  default: {}
  attention: {augmenter: {condition: attention}}
  embedding: {augmenter: {condition: embedding}}
  no_ssim: {augmenter: {ssim_weight: 0}}
  no_people: {augmenter: {people: false}}
  no_gate: {augmenter: {spectral_gate: false}}
  # Our additions off. The U-Net must then be wide enough to carry the noise of every channel.
  paper:
    augmenter:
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
