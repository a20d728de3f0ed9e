name: SIR
description: An outbreak in a closed population, where recovery gives lasting immunity.
source: Kermack and McKendrick (1927), Proceedings of the Royal Society A 115, 700-721. The values are examples.

compartments:
  S: {initial: 990, description: Susceptible}
  I: {initial: 10,  description: Infectious}
  R: {initial: 0,   description: Recovered}

populations:
  N: [S, I, R]

parameters:
  beta:  {value: 0.3, range: [0.1, 0.6],  unit: 1/day, description: Transmission rate}
  gamma: {value: 1/7, range: [1/14, 1/3], unit: 1/day, description: Recovery rate}

forces:
  lambda: beta * I / N

flows:
  - S -> I: {rate: lambda, name: infection}
  - I -> R: gamma

time: {end: 160, unit: day}

scenarios:
  distancing: {beta: 0.6 * beta}

outputs:
  peak: peak(I)
  peak_day: peak_time(I)
  attack_rate: total(infection) / final(N)
