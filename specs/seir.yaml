name: SEIR with births, deaths and vaccination
description: A latent period, a constant population, and a share of newborns vaccinated.
source: After Hethcote (2000), SIAM Review 42, 599-653. The values are examples.

compartments:
  S: {initial: 99990, description: Susceptible}
  E: {initial: 0,     description: Infected and not yet infectious}
  I: {initial: 10,    description: Infectious}
  R: {initial: 0,     description: Immune}

populations:
  N: [S, E, I, R]

parameters:
  beta:  {value: 0.6,        range: [0.2, 1],   unit: 1/day, description: Transmission rate}
  sigma: {value: 1/5,        range: [1/8, 1/2], unit: 1/day, description: Rate of becoming infectious}
  gamma: {value: 1/4,        range: [1/7, 1/2], unit: 1/day, description: Recovery rate}
  mu:    {value: 1/(70*365),                    unit: 1/day, description: Birth and death rate}
  p:     {value: 0,          range: [0, 1],                  description: Share of newborns vaccinated}

forces:
  lambda: beta * I / N

flows:
  - S -> E: {rate: lambda, name: infection}
  - E -> I: {rate: sigma, name: onset}
  - I -> R: gamma
  - -> S: (1 - p) * mu * N
  - -> R: p * mu * N
  - N ->: mu

time: {end: 200, unit: day}

scenarios:
  vaccination: {p: 0.7, S: 29990, R: 70000}

outputs:
  cases: total(onset)
  peak: peak(I)
  peak_day: peak_time(I)
