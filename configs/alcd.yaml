title: The three applications of AL-CD
problems:
  - {model: l1_svm, data: [libsvm/dna_scale.xz, libsvm/vehicle_scale.xz], scale: unit_rows}
  - {model: inverse_covariance, data: libsvm/rcv1_subset1500.xz, max_features: 5000, scale: standard, column: 100}
  - &nmf {model: near_separable_nmf, data: {generator: separable, features: 60}, eps: 0.005}
fallback:
  - {model: l1_svm, data: wine, scale: standard}
  - {model: inverse_covariance, data: breast_cancer, scale: standard, column: 0}
  - *nmf
methods:
  - {name: alcd, preset: [paper, default], form: [primal, dual]}
  - {name: clvr}
stop: {tol: 1e-3, time_limit: 10}
