title: Restart rules on the QAP relaxations
problems:
  - {file: [large/qap8.mps.gz, large/qap12.mps.gz]}
fallback:
  - {generator: random_lp, rows: 30, columns: 60}
methods:
  - name: [pdhg, clvr]
    preset: paper
    primal_weight: auto
    restart: [lpmetric, gap, fixed, none]
stop: {tol: 1e-6, time_limit: 5}
