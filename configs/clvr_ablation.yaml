title: CLVR from the paper's form to the default, a switch at a time
problems:
  - {model: [wasserstein_dro, l1_svm], data: libsvm/a1a.xz}
  - {file: [netlib/degen3.mps.gz, large/seymour.mps.gz]}
fallback:
  - {model: [wasserstein_dro, l1_svm], data: breast_cancer, scale: standard}
ablation:
  name: clvr
  preset: paper
  steps:
    - {primal_weight: auto, adapt_weight: true}
    - {restart: adaptive}
    - {slacks: false}
    - {ruiz: 10}
    - {step: 0.97}
    - {sampling: shuffle}
    - {packed: true}
    - {simd: true}
    - {sampling: tiled}
    - {column_weights: true}
    - {working_set: true}
stop: {tol: 1e-4, time_limit: 10}
