name: SEIR with seasonal transmission
description: >
  A childhood infection in fractions of the population. Weak seasons give an outbreak each year, and stronger ones a
  large outbreak every other year. The values are examples in the manner of Schwartz and Smith (1983).

compartments:
  S: {initial: 0.0635, description: Susceptible}
  E: {initial: 0.0005, description: Infected and not yet infectious}
  I: {initial: 0.0002, description: Infectious}
  R: {initial: 0.9358, description: Immune}

populations:
  N: [S, E, I, R]

parameters:
  beta:  {value: 1575,     description: Mean transmission rate}
  e:     {value: 0.15,     description: Strength of the seasons}
  sigma: {value: 1/0.0279, description: Rate of becoming infectious}
  gamma: {value: 100,      description: Recovery rate}
  mu:    {value: 0.02,     description: Birth and death rate}

forces:
  lambda: beta * (1 + e*cos(2*pi*t)) * I

flows:
  - -> S: mu
  - S -> E: lambda
  - E -> I: sigma
  - I -> R: gamma
  - N ->: mu

time: {end: 20, step: 0.01, unit: year}
