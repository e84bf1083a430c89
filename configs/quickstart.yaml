title: Robust classifiers on the breast cancer data
problems:
  - {model: wasserstein_dro, data: breast_cancer, scale: standard, rho: [0.01, 0.05], kappa: 0.5}
  - {model: l1_svm, data: breast_cancer, scale: standard}
methods:
  - {name: clvr, block_size: [1, 10]}
  - {name: alcd}
  - {name: pdhg}
seeds: [0, 1, 2]
stop: {tol: 1e-6, time_limit: 10}
