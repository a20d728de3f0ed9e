name: Zika with treatment and insecticide
description: >
  People (SIR) and Aedes mosquitoes (SI), infected by bites and by sex. The controls are
  treatment, u_1, and insecticide, u_2; the paper's equations 3.1 to 3.5 print them as μ1 and μ2.
source: >
  Enagi, Ibrahim and Zainab (2019). Numerical simulations of a deterministic compartmental model of
  Zika virus disease dynamics with controls. Journal of African Sustainable Development 11(2).

compartments:
  S_H: {initial: 1000, description: Susceptible people}
  I_H: {initial: 700,  description: Infected people}
  R_H: {initial: 500,  description: Recovered people}
  S_A: {initial: 1500, description: Susceptible mosquitoes}
  I_A: {initial: 1000, description: Infected mosquitoes}

populations:
  N_H: [S_H, I_H, R_H]
  N_A: [S_A, I_A]

# Table 4.1. The ranges span the levels that the paper's figures compare.
parameters:
  Lambda_H: {value: 100,  unit: people/day,     description: Recruitment of people}
  Lambda_A: {value: 100,  unit: mosquitoes/day, description: Recruitment of mosquitoes}
  beta:     {value: 0.2,                        description: Chance that a bite infects a person}
  beta_1:   {value: 0.09,                       description: Chance that a bite infects a mosquito}
  epsilon:  {value: 0.01, range: [0.01, 0.03], unit: 1/day, description: Biting rate, source: Figure 4.1}
  phi:      {value: 0.01, range: [0.01, 0.03], description: Contact rate of mosquitoes per person, source: Figure 4.1}
  phi_1:
    value: 1e-7
    unit: 1/(person day)
    description: Sexual transmission
    assumed: The paper gives no value.
  mu_H:
    value: 1/(365*60)
    unit: 1/day
    description: Natural death of people
    assumed: Printed as 1/(365.600), and read as a life of 60 years.
  mu_0:
    value: 0.01
    unit: 1/day
    description: Death from Zika
    assumed: The printed 100 a day would kill in 15 minutes; the scenario as_printed keeps it.
  mu_A:
    value: 1/14
    unit: 1/day
    description: Natural death of mosquitoes
    assumed: Printed as 14-Jan, which is how a spreadsheet shows 1/14.
  gamma_H: {value: 0.01, unit: 1/day, description: Natural recovery}
  u_1:     {value: 0.25, range: [0.25, 0.75], unit: 1/day, description: Treatment,   source: Figure 4.2}
  u_2:     {value: 0.20, range: [0.20, 0.70], unit: 1/day, description: Insecticide, source: Figure 4.2}

forces:
  lambda_H: beta * epsilon * phi * I_A + phi_1 * I_H
  lambda_A: beta_1 * epsilon * phi * I_H

flows:
  # People
  - -> S_H: Lambda_H
  - S_H -> I_H: {rate: lambda_H, name: infection}
  - I_H -> R_H: gamma_H + u_1
  - N_H ->: mu_H
  - I_H ->: {rate: mu_0, name: zika_death}
  # Mosquitoes
  - -> S_A: Lambda_A
  - S_A -> I_A: lambda_A
  - N_A ->: mu_A + u_2

time: {end: 100, unit: day}  # assumed

scenarios:
  # Figures 4.1 and 4.4
  medium_biting:  {epsilon: 0.02, phi: 0.02}
  high_biting:    {epsilon: 0.03, phi: 0.03}
  # Figures 4.2, 4.3 and 4.5
  medium_control: {u_1: 0.55, u_2: 0.50}
  high_control:   {u_1: 0.75, u_2: 0.70}
  as_printed:     {mu_0: 100}

outputs:
  people_infected: total(infection)
  infected_people_day_10: at(I_H, 10)
  recovered_people_day_10: at(R_H, 10)
  infected_mosquitoes_day_10: at(I_A, 10)

# Not in the paper, which compares fixed levels. The weights are examples.
control:
  vary: {u_1: [0, 0.75], u_2: [0, 0.7]}
  minimize: I_H + I_A + 500*u_1^2 + 500*u_2^2

claims:
  - where: Equation 3.25
    that: series(S_H, 1) == Lambda_H - (beta*epsilon*phi + phi_1)*at(I_H, 0) - mu_H - at(S_H, 0)
    expect: fails
    note: Products of compartments become sums here, so the series departs from the equations at its first order.
  - where: Equation 3.30
    that: >
      series(I_H, 1) == beta*epsilon*phi*at(I_A, 0) - phi_1*at(I_H, 0) - at(S_H, 0)
      - (mu_H + mu_0 + gamma_H + u_1)*at(I_H, 0)
    expect: fails
  - where: Equation 3.35
    that: series(R_H, 1) == (gamma_H + u_1)*at(I_H, 0) - mu_H*at(R_H, 0)
    note: This equation is linear, and its first order is right.
  - where: Equation 3.39
    that: series(S_A, 1) == -(beta_1*epsilon*phi*at(I_A, 0) + mu_A + u_2 + at(S_A, 0))
    expect: fails
  - where: Equation 3.44
    that: series(I_A, 1) == beta_1*epsilon*phi*at(I_H, 0) - at(S_H, 0) - (mu_A + u_2)*at(I_A, 0)
    expect: fails
  # The figures, read in the first days
  - where: Figure 4.1
    that: at(I_H, 10) < under(medium_biting, at(I_H, 10)) < under(high_biting, at(I_H, 10))
  - where: Figure 4.2
    that: at(I_H, 10) > under(medium_control, at(I_H, 10)) > under(high_control, at(I_H, 10))
  - where: Figure 4.3
    that: at(R_H, 2) < under(medium_control, at(R_H, 2)) < under(high_control, at(R_H, 2))
    note: This is so in the first days. Later, fewer are infected under control, and so fewer recover.
  - where: Figure 4.4
    that: at(I_A, 10) < under(medium_biting, at(I_A, 10)) < under(high_biting, at(I_A, 10))
  - where: Figure 4.5
    that: at(I_A, 10) > under(medium_control, at(I_A, 10)) > under(high_control, at(I_A, 10))
  - where: Discussion
    that: the disease-free equilibrium is globally stable
    scenario: high_control
    note: The paper says that the two controls can end transmission; at their highest level they do.
