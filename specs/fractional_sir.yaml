name: SIR of fractional order
description: >
  An SIR with births and deaths, whose derivatives are Caputo's. The lower the order, the longer the memory. Each rate
  is raised to the order, so that its unit stays per day.
source: >
  The rescaling of the rates follows Diethelm (2013), Nonlinear Dynamics 71, 613-619. The values are for teaching.

compartments:
  S: {initial: 990, description: Susceptible}
  I: {initial: 10, description: Infectious}
  R: {initial: 0, description: Recovered}
populations:
  N: [S, I, R]

parameters:
  alpha: {value: 0.9, range: [0.6, 1], description: The order of the derivative}
  beta: {value: 0.5, range: [0.3, 0.8], description: Transmission}
  gamma: {value: 0.1, range: [0.05, 0.2], description: Recovery}
  mu: {value: 0.005, description: Births and deaths}
order: alpha

forces:
  lambda: beta^alpha*I/N
flows:
  - -> S: mu^alpha*N
  - S -> I: {rate: lambda, name: infection}
  - I -> R: gamma^alpha
  - N ->: mu^alpha

time: {end: 150, unit: day}

scenarios:
  ordinary: {alpha: 1}
  order_0_8: {alpha: 0.8}
  order_0_7: {alpha: 0.7}
outputs:
  peak: peak(I)
