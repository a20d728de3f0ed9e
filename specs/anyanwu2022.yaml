name: Zika with Wolbachia-carrying mosquitoes
description: >
  People (h), wild mosquitoes (m) and released mosquitoes that carry Wolbachia (mw), as in
  system 2.1. Wolbachia slows the virus in its carriers, and leaves few wild eggs viable.
source: >
  Anyanwu (2022). Endemic equilibrium and forward bifurcation in the mathematical model for using
  Wolbachia to control spread of Zika virus disease.

# Table 1
compartments:
  S_h:  {initial: 5000, description: Susceptible people}
  E_h:  {initial: 2000, description: Exposed people}
  I_h:  {initial: 1500, description: Infectious people}
  R_h:  {initial: 100,  description: Recovered people}
  S_m:  {initial: 1500, description: Susceptible wild mosquitoes}
  E_m:  {initial: 300,  description: Exposed wild mosquitoes}
  I_m:  {initial: 400,  description: Infectious wild mosquitoes}
  S_mw: {initial: 2400, description: Susceptible carriers}
  E_mw: {initial: 0,    description: Exposed carriers}
  I_mw: {initial: 0,    description: Infectious carriers}

populations:
  T_h: [S_h, E_h, I_h, R_h]
  T_m: [S_m, E_m, I_m]
  T_mw: [S_mw, E_mw, I_mw]

# Table 2, which gives no ranges
parameters:
  # Transmission
  b_1:       {value: 0.0075,  unit: 1/day, description: Biting rate of wild mosquitoes}
  b_2:       {value: 0.7,     unit: 1/day, description: Biting rate of carriers}
  alpha_mh:  {value: 0.0175,  description: Transmission from wild mosquitoes to people}
  alpha_mwh: {value: 0.001,   description: Transmission from carriers to people}
  alpha_hm:  {value: 0.175,   description: Transmission from people to wild mosquitoes}
  alpha_hmw: {value: 0.0005,  description: Transmission from people to carriers}
  # Course of infection
  beta_h:    {value: 1/3,     unit: 1/day, description: Incubation in people}
  beta_m:    {value: 1/9,     unit: 1/day, description: Incubation in wild mosquitoes}
  beta_mw:   {value: 1/18,    unit: 1/day, description: Incubation in carriers}
  gamma:     {value: 0.5,     unit: 1/day, description: Recovery}
  delta_h:   {value: 0.00001, unit: 1/day, description: Death from Zika, latex: \sigma'_h}
  # Demography
  pi_h:      {value: 250,     unit: people/day,     description: Recruitment of people}
  pi_m:      {value: 500,     unit: mosquitoes/day, description: Migration of wild mosquitoes}
  pi_mw:     {value: 250,     unit: mosquitoes/day, description: Release of carriers}
  q:         {value: 0.017,   description: Share of wild eggs that are viable}
  kappa:     {value: 0.5,     description: Share of eggs that are female}
  mu_m:      {value: 0.03,    unit: 1/day, description: Egg laying of wild mosquitoes}
  mu_mw:     {value: 0.03,    unit: 1/day, description: Egg laying of carriers}
  sigma_h:   {value: 0.0005,  unit: 1/day, description: Natural death of people}
  sigma_m:   {value: 0.15,    unit: 1/day, description: Natural death of mosquitoes}

forces:
  lambda_h: b_1 * alpha_mh * I_m + b_2 * alpha_mwh * I_mw
  lambda_m: b_1 * alpha_hm * I_h
  lambda_mw: b_2 * alpha_hmw * I_h

flows:
  # People
  - -> S_h: pi_h
  - S_h -> E_h: {rate: lambda_h, name: infection}
  - E_h -> I_h: beta_h
  - I_h -> R_h: gamma
  - T_h ->: sigma_h
  - I_h ->: delta_h
  # Wild mosquitoes
  - -> S_m: pi_m + q * kappa * mu_m * T_m
  - S_m -> E_m: lambda_m
  - E_m -> I_m: beta_m
  - T_m ->: sigma_m
  # Carriers
  - -> S_mw: pi_mw + kappa * mu_mw * T_mw
  - S_mw -> E_mw: lambda_mw
  - E_mw -> I_mw: beta_mw
  - T_mw ->: sigma_m

time: {end: 100, unit: day}  # assumed

scenarios:
  no_control: {b_2: 0}

outputs:
  R_c: R0
  R0_without_control: under(no_control, R0)
  people_infected: total(infection)
  wild_mosquitoes: final(T_m)
  carriers: final(T_mw)
