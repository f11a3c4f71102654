# How believable is each generator at its defaults? A classifier learns from its samples alone.
fair_start: false
preprocess: {window: 2}
classifier: bandpower_logistic
synthesis: {amount: 800, only: true, level: signal}
cv: {calibrate: false}
variants:
  real_signals: {synthesis: {only: false}}
  diffusion: {augmenter: diffusion}
  gaussian: {augmenter: gaussian}
  real_entropy: {features: differential_entropy, preprocess.window: 5, synthesis.only: false}
  debcwgan:
    features: differential_entropy
    preprocess: {window: 5}
    synthesis: {level: features}
    augmenter: debcwgan
  no_critic:
    features: differential_entropy
    preprocess: {window: 5}
    synthesis: {level: features}
    augmenter: {name: debcwgan, warmup: 1}
