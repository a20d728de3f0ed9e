name: SIRS with immunity in five stages
description: >
  Immunity that lasts a fairly fixed time makes outbreaks recur with no seasons at all. Between two values of beta the
  endemic equilibrium is unstable, and a stable cycle surrounds it. The values are examples.

compartments:
  S:   {initial: 0.99, description: Susceptible}
  I:   {initial: 0.01, description: Infectious}
  R_1: {initial: 0,    description: Immune in the first stage}
  R_2: {initial: 0,    description: Immune in the second stage}
  R_3: {initial: 0,    description: Immune in the third stage}
  R_4: {initial: 0,    description: Immune in the fourth stage}
  R_5: {initial: 0,    description: Immune in the fifth stage}

populations:
  N: [S, I, R_1, R_2, R_3, R_4, R_5]

parameters:
  beta:    {value: 1.45, description: Transmission rate}
  gamma:   {value: 1,    description: Recovery rate}
  epsilon: {value: 0.1,  description: Rate of leaving each stage}

forces:
  lambda: beta * I

flows:
  - S -> I: lambda
  - I -> R_1: gamma
  - R_1 -> R_2: epsilon
  - R_2 -> R_3: epsilon
  - R_3 -> R_4: epsilon
  - R_4 -> R_5: epsilon
  - R_5 -> S: epsilon

time: {end: 600, unit: week}
