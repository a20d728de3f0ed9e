compartments: {W: 0, K: 0, A: 10, B: 0, n: 0}
parameters:
  rain: {table: weather.csv, column: rain, dates: dmy}
  shift: {table: {0: 1, 1: 0}, interpolation: step, period: 4}
  k: 0.05
flows:
  - -> W: rain
  - -> K: shift
  - 2 A -> 3*B: {flux: k*A^2}
events:
  - {at: 1, every: 2, until: 5, set: {n: n + 1}, name: count}
  - {when: A < 5, once: true, at_start: false, set: {k: 0}}
time: {end: 10}
claims:
  - final(W) == 10.00000
  - final(K) == 3.00000
  - final(B) == 7.50000
  - final(n) == 3.00000
