name: SIRS whose force rises faster than the infected
description: >
  A few cases cannot keep the infection going, and many saturate. So it may die out, settle or oscillate, and which of
  these it does can depend on the start. The incidence is that of Ruan and Wang (2003), and the values are examples.

compartments:
  S: {initial: 5, description: Susceptible}
  I: {initial: 2, description: Infectious}
  R: {initial: 3, description: Immune}

populations:
  N: [S, I, R]

parameters:
  B:     {value: 1,    description: Births}
  d:     {value: 0.1,  description: Death rate}
  k:     {value: 0.8,  description: Transmission rate}
  alpha: {value: 0.1,  description: Saturation}
  gamma: {value: 1,    description: Recovery rate}
  nu:    {value: 0.05, description: Rate of losing immunity}

forces:
  lambda: k * I^2 / (1 + alpha*I^2)

flows:
  - -> S: B
  - S -> I: lambda
  - I -> R: gamma
  - R -> S: nu
  - N ->: d

time: {end: 200}
