name: SIS in a town and a village
description: The infection would die out in the village, but travellers keep bringing it. The values are examples.

strata:
  place: [town, village]

compartments:
  S[place]: {initial: {town: 7990, village: 2000}, description: Susceptible}
  I[place]: {initial: {town: 10, village: 0},      description: Infectious}

populations:
  N[place]: [S, I]

parameters:
  beta[place]: {value: {town: 0.3, village: 0.08}, unit: 1/day, description: Transmission rate}
  gamma:       {value: 0.1, range: [0.05, 0.2],    unit: 1/day, description: Recovery rate}
  m[place, place]:
    description: Travel from the row to the column
    unit: 1/day
    value:
      town:    {town: 0,    village: 0.005}
      village: {town: 0.02, village: 0}

forces:
  lambda[place]: beta[place] * I[place] / N[place]

flows:
  - S[place] -> I[place]: lambda[place]
  - I[place] -> S[place]: gamma
  - S[i] -> S[j]: m[i, j]
  - I[i] -> I[j]: m[i, j]

time: {end: 300, unit: day}

scenarios:
  less_travel: {m: m / 10}

outputs:
  village_prevalence: final(I[village] / N[village])
