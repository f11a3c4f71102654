# Table II.
preset: ragnn
data: {name: bids}
preprocess: {bad_channels: [large]} # over 200 µV
cv: {folds: 5, stratify: [age], validation: 0}
variants:
  ragnn: {}
  shallow_convnet: {classifier: {name: shallow_convnet, epochs: 100}}
  eegnet: {classifier: {name: eegnet, epochs: 100}}
  tsception: {classifier: {name: tsception, epochs: 100}}
  stgcn: {classifier: {name: stgcn, epochs: 100}}
  cgru_mdgn: {classifier: {name: cgru_mdgn, epochs: 100}}
