# As audit.yaml, on its first fold: the generators without our additions, at sizes for a CPU.
fair_start: false
preprocess: {window: 2}
classifier: bandpower_logistic
synthesis: {amount: 400, only: true, level: signal}
cv: {calibrate: false, only: 0}
variants:
  real_signals: {synthesis: {only: false}}
  diffusion_without_people: {augmenter: {name: diffusion, people: false}}
  diffusion_paper:
    augmenter:
      name: diffusion
      condition: attention
      spectral_gate: false
      whiten: false
      width: 64
      lr: 0.001
      attention_rows: null
      target: noise
      averaging: 0
      order: 1
      eta: 1
      steps: 50
  debcwgan_paper:
    features: differential_entropy
    preprocess: {window: 5}
    synthesis: {level: features}
    augmenter: {name: debcwgan, residuals: false}
