title: A-CODER and its baselines on ridge, lasso and elastic-net logistic regression
problems:
  - {model: erm, data: libsvm/a1a.xz, l2: 1e-4, label: a1a ridge}
  - {model: erm, data: libsvm/a1a.xz, l1: 1e-4, label: a1a lasso}
  - {model: erm, data: libsvm/a1a.xz, l1: 1e-4, l2: 1e-4, label: a1a elastic net}
  - {model: erm, data: libsvm/sonar_scale.xz, l1: 1e-5, l2: 1e-5, label: sonar elastic net}
fallback:
  - {model: erm, data: breast_cancer, scale: standard, l1: [0, 1e-4], l2: 1e-4}
methods:  # the thesis tunes each constant by hand; here they adapt
  - {name: acoder, preset: paper, adaptive: true, relax: 0.9, label: acoder}
  - {name: vr-acoder, preset: paper, adaptive: true, relax: 0.9, label: vr-acoder}
  - {name: coder, preset: paper, adaptive: true, relax: 0.9, label: coder}
  - {name: abcgd, preset: paper, adaptive: true, relax: 0.9, label: abcgd}
  - {name: [rcdm, acdm, apcg], preset: paper}
skip_unsupported: true
stop: {tol: 1e-10, max_passes: 2000, time_limit: 10}
plots: [excess]
