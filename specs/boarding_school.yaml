name: Influenza in a boarding school
description: An SIR to fit to the number of boys in bed on each day of an outbreak among 763.
source: Influenza in a boarding school (1978), British Medical Journal 1, 587. The counts are read off its figure.

compartments:
  S: {initial: 762, description: Susceptible}
  I: {initial: 1,   description: In bed}
  R: {initial: 0,   description: Recovered}

parameters:
  beta:  {value: 1,   range: [0.1, 10], unit: 1/day, description: Transmission rate}
  gamma: {value: 0.3, range: [0.05, 2], unit: 1/day, description: Recovery rate}

forces:
  lambda: beta * I / 763

flows:
  - S -> I: {rate: lambda, name: infection}
  - I -> R: gamma

time: {end: 14, unit: day}

fit:
  data: boarding_school.csv
  estimate: [beta, gamma]
  observe:
    in_bed: {model: I, noise: normal}
