name: Decay that is reported in several ways, with a delay
compartments: {X: 8, Y: 0}
parameters: {k: {value: 0.5, range: [0.1, 2]}, tau: 1}
flows:
  - X -> Y: {rate: k, name: onset}
  - -> Y: X(t - tau)
history: {X: 2}
time: {end: 1}
fit:
  estimate: [k]
  where: {country: Chad}
  sum: true
  first: 2020-03-01
  last: 2020-W26
  observe:
    totals: {model: new(onset), noise: negative_binomial, spread: 5, cumulative: true, absent: zero}
    cases: {model: new(onset), noise: poisson, count: week}
