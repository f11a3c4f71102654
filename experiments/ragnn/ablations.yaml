# Table III, which holds the rows of Table IV.
preset: ragnn
data: {name: bids}
preprocess: {bad_channels: [large]} # over 200 µV
cv: {folds: 5, stratify: [age], validation: 0}
variants:
  ragnn: {classifier: {graph: adaptive}}
  gaussian: {classifier: {graph: gaussian}}
  distance: {classifier: {graph: distance}}
  nearest: {classifier: {graph: nearest}}
  shortest: {classifier: {graph: shortest}}
  no_graph: {classifier: {graph: none}}
  whole: {classifier: {hemispheres: whole}}
  both_and_whole: {classifier: {hemispheres: both_and_whole}}
  left: {classifier: {hemispheres: left}}
  right: {classifier: {hemispheres: right}}
  no_attention: {classifier: {attention: false}}
  frontal: {classifier: {region: frontal}}
  temporal: {classifier: {region: temporal}}
  parietal: {classifier: {region: parietal}}
  occipital: {classifier: {region: occipital}}
  no_region: {classifier: {regional: false}}
