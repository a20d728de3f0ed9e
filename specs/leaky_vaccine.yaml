name: SIS with a leaky vaccine
description: >
  The vaccine only lowers the risk, so the infection can persist with R0 below 1: a backward
  bifurcation. The compartments are fractions of the population.
source: After Kribs-Zaleta and Velasco-Hernández (2000), Mathematical Biosciences 164, 183-201. The values are examples.

compartments:
  S: {initial: 0.9, description: Susceptible}
  V: {initial: 0,   description: Vaccinated}
  I: {initial: 0.1, description: Infectious}

populations:
  N: [S, V, I]

parameters:
  beta:  {value: 10,   range: [1, 15],    unit: 1/year, description: Transmission rate}
  sigma: {value: 0.05, range: [0, 0.2],                 description: Risk of the vaccinated relative to the susceptible}
  c:     {value: 1,    range: [0.5, 2],   unit: 1/year, description: Recovery rate}
  phi:   {value: 0.5,  range: [0.1, 1],   unit: 1/year, description: Vaccination rate}
  theta: {value: 0.01, range: [0, 0.1],   unit: 1/year, description: Waning rate}
  mu:    {value: 0.01,                    unit: 1/year, description: Birth and death rate}

forces:
  lambda: beta * I

flows:
  - S -> I: lambda
  - V -> I: sigma * lambda
  - I -> S: c
  - S -> V: phi
  - V -> S: theta
  - -> S: mu
  - N ->: mu

time: {end: 30, unit: year}

scenarios:
  # The same parameters, and the infection dies out.
  vaccinated_first: {S: 0.04, V: 0.955, I: 0.005}

outputs:
  prevalence: final(I)
  endemic_prevalence: endemic(I)
