title: The block size of CLVR
problems:
  - {model: wasserstein_dro, data: libsvm/rcv1_subset1500.xz, rho: 10, kappa: 0.1, form: standard}
fallback:
  - {model: wasserstein_dro, data: breast_cancer, scale: unit_rows, rho: 10, kappa: 0.1, form: standard}
methods:
  - {name: clvr, preset: paper, primal_weight: 1e-2, block_size: [1, 10, 100], label: clvr}
seeds: [0, 1]
stop: {tol: 1e-4, time_limit: 10}
