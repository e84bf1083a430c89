title: CLVR against PDHG, SPDHG and PURE-CD, as published
problems:  # with rho above kappa the answer is w = 0, as in the paper
  - {model: wasserstein_dro, data: libsvm/a1a.xz, rho: 10, kappa: 0.1, form: standard}
fallback:
  - {model: wasserstein_dro, data: breast_cancer, scale: unit_rows, rho: 10, kappa: 0.1, form: standard}
methods:  # the paper tunes the primal weight over the powers of ten
  - {name: [clvr, pdhg, spdhg, pure-cd], preset: paper, primal_weight: [1e-2, 1e-1, 1]}
stop: {tol: 1e-5, time_limit: 6}
