# Every built-in classifier for its plain number of epochs, on the same five folds. Run by `make results`.
fair_start: false
classifiers:
  - bandpower_logistic
  - riemann
  - logcov_logistic
  - kernel_stack
  - mrmr_svm
  - csp_knn
  - entropy_mlp
  - cnn_lstm
  - alexnet_lfcc
  - rest_hgcn
  - green
  - eegnet
  - shallow_convnet
  - tsception
  - ragnn
  - stgcn
  - cgru_mdgn
  - cnn2d
  - lstm
  - autoencoder_cnn
baseline: riemann
