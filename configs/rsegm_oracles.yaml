title: The four oracles of RsEGM, and restarts
problems:
  - {generator: [game, bilinear, random_lp], rows: 30, columns: 60}
methods:
  - {name: rsegm, oracle: [1, 2, 3, 4, exact]}
  - {name: rsegm, oracle: 2, restart: none}
seeds: [0, 1]
stop: {tol: 1e-6, time_limit: 4}
