# Does imitating other recordings help on a worse recording? `degraded.py` tests the finished run.
# Every variant takes as many steps, on as many samples, and both classes are transformed alike.
preprocess: {window: 2, stride: null, max_windows: 30}
classifier: eegnet
synthesis: {amount: 4x, only: true, level: signal, audit: false}
cv: {calibrate: false}
baseline: oversample
variants:
  oversample: {augmenter: oversample}
  transforms: {augmenter: transforms}
  recordings: {augmenter: {name: transforms, kinds: [], recordings: true}}
