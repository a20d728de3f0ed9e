name: An outbreak spread by mosquitoes
description: >
  People (SEIR) and mosquitoes (SEI), to fit to reported cases of Zika or dengue. Set N to the
  population. Mosquitoes are counted as if there were one for each person; beta_H holds their true number.
source: After Funk et al. (2016), PLoS Neglected Tropical Diseases 10(12), e0005173. The values are examples.

compartments:
  S_H: {initial: N - seed, description: Susceptible people}
  E_H: {initial: seed / 2, description: Incubating people}
  I_H: {initial: seed / 2, description: Infectious people}
  R_H: {initial: 0,        description: Immune people}
  S_M: {initial: N,        description: Susceptible mosquitoes}
  E_M: {initial: 0,        description: Incubating mosquitoes}
  I_M: {initial: 0,        description: Infectious mosquitoes}

populations:
  N_H: [S_H, E_H, I_H, R_H]
  N_M: [S_M, E_M, I_M]

parameters:
  N:       {value: 100000, description: People}
  beta_H:  {value: 0.5,  range: [0.02, 20],    unit: 1/day, description: Transmission to people}
  beta_M:  {value: 0.5,  range: [0.02, 20],    unit: 1/day, description: Transmission to mosquitoes}
  rho:     {value: 0.05, range: [0.001, 1],                 description: Share of cases that is reported}
  seed:    {value: 10,   range: [1e-6, 1000],               description: People infected at the start}
  sigma_H: {value: 1/6,  unit: 1/day, description: End of incubation in people}
  gamma:   {value: 1/5,  unit: 1/day, description: Recovery}
  sigma_M: {value: 1/10, unit: 1/day, description: End of incubation in mosquitoes}
  mu:      {value: 1/8,  unit: 1/day, description: Birth and death of mosquitoes}

forces:
  lambda_H: beta_H * I_M / N
  lambda_M: beta_M * I_H / N

flows:
  - S_H -> E_H: {rate: lambda_H, name: infection}
  - E_H -> I_H: {rate: sigma_H, name: onset}
  - I_H -> R_H: gamma
  - S_M -> E_M: lambda_M
  - E_M -> I_M: sigma_M
  - -> S_M: mu * N
  - N_M ->: mu

time: {end: 200, unit: day}

fit:
  estimate: [beta_H, beta_M, rho, seed]
  observe:
    cases: {model: rho * new(onset), noise: negative_binomial}
