name: Zika with sexual transmission, as printed
description: >
  System 1 of barve2022, typed as the paper prints it. compart validate finds its two misprints.
  The initial values are assumed.
source: >
  Barve, Tiwari and Porwal (2022). A mathematical model for the sexual transmission of Zika virus
  based on gender and symptoms. South East Asian Journal of Mathematics and Mathematical Sciences
  18(2), 87-98. doi:10.56827/SEAJMMS.2022.1802.9

compartments:
  S_H:  {initial: N_H - 10, description: Susceptible people}
  E_H:  {initial: 10,       description: Exposed people}
  I_MS: {initial: 0,        description: Symptomatic men}
  I_MA: {initial: 0,        description: Asymptomatic men}
  I_FS: {initial: 0,        description: Symptomatic women}
  I_FA: {initial: 0,        description: Asymptomatic women}
  R:    {initial: 0,        description: Recovered people}
  S_V:  {initial: N_V,      description: Susceptible mosquitoes}
  E_V:  {initial: 0,        description: Exposed mosquitoes}
  I_V:  {initial: 0,        description: Infectious mosquitoes}

populations:
  Humans: [S_H, E_H, I_MS, I_MA, I_FS, I_FA, R]
  Vectors: [S_V, E_V, I_V]

# Table 1
parameters:
  # Bites
  alpha_H:  {value: 0.4240, range: [0.1, 0.75], description: Chance that a bite infects a person}
  alpha_V:  {value: 0.4872, range: [0.3, 0.75], description: Chance that a bite infects a mosquito}
  b:        {value: 0.5,    range: [0.3, 1],    description: Biting rate, unit: 1/day}
  # Who becomes what. The shares sum to 1.
  q_1:      {value: 0.0924, description: Share of symptomatic men}
  q_2:      {value: 0.5024, description: Share of asymptomatic men}
  q_3:      {value: 0.1031, description: Share of symptomatic women}
  q_4:      {value: 0.3021, description: Share of asymptomatic women}
  # Sexual transmission
  psi_MS:   {value: 0.0098, range: [0.001, 0.1], unit: 1/day, description: By symptomatic men}
  psi_MA:   {value: 0.0532, range: [0.001, 0.1], unit: 1/day, description: By asymptomatic men}
  psi_FS:   {value: 0.0049, range: [0.001, 0.1], unit: 1/day, description: By symptomatic women}
  psi_FA:   {value: 0.0223, range: [0.001, 0.1], unit: 1/day, description: By asymptomatic women}
  # Course of infection
  beta_H:   {value: 1/8.5,  range: [1/14, 1/3],   unit: 1/day, description: Progression of exposed people}
  beta_V:   {value: 1/10,   range: [1/12, 1/8],   unit: 1/day, description: Progression of exposed mosquitoes}
  gamma_1:  {value: 0.2741, range: [0.2, 0.3333], unit: 1/day, description: Recovery of men}
  gamma_2:  {value: 0.3025, range: [0.2, 0.3333], unit: 1/day, description: Recovery of women}
  # Demography
  lambda_V: {value: 0.0690, range: [0.02, 0.27],  unit: 1/day, description: Birth of mosquitoes}
  mu_V:     {value: 1/14.5, range: [1/20, 1/5],   unit: 1/day, description: Death of mosquitoes}
  N_H:      {value: 10000, description: People,     assumed: The paper gives no value.}
  N_V:      {value: 20000, description: Mosquitoes, assumed: The paper gives no value.}

equations:
  S_H: -(alpha_H*b*I_V + psi_MS*I_MS + psi_MA*I_MA + psi_FS*I_FS + psi_FA*I_FA)*S_H/N_H
  E_H: (alpha_H*b*I_V + psi_MS*I_MS + psi_MA*I_MA + psi_FS*I_FS + psi_FA*I_FA)*S_H/N_H - beta_H*E_H
  I_MS: q_1*beta_H*E_H - gamma_1*I_MS
  I_MA: q_2*beta_H*E_H - gamma_1*I_MA
  I_FS: q_3*beta_H*E_H - gamma_2*I_FS
  I_FA: q_4*beta_H*E_H - gamma_2*I_FA
  R: gamma_1*(I_MS + I_MA) + gamma_2*(I_FS + I_FA)
  S_V: lambda_V*N_V - alpha_V*(I_MS + I_MA + I_FS + I_FA)*S_V/N_V - mu_V*S_V
  E_V: alpha_V*b*(I_MS + I_MA + I_FS + I_FA)*S_V/N_V - beta_V*E_V - mu_V*S_V
  I_V: beta_V*E_V - mu_V*I_V

time: {end: 30, unit: day}  # assumed

claims:
  - where: Section 3.1
    that: the disease-free equilibrium exists
    expect: fails
    note: As printed, E_V loses mu_V*S_V even when it is empty.
  - where: System 1
    that: solutions stay positive
    expect: fails
