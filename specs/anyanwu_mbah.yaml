name: Zika with Wolbachia, treatment and sexual transmission
description: >
  People (H), wild mosquitoes (M) and mosquitoes that carry Wolbachia (Mw), as in system 1. At the
  printed values the model has no disease-free equilibrium; the scenario bounded has one.
source: >
  Anyanwu, Mbah and Nwabudike (undated). On estimating the control reproduction number of Zika
  virus disease control model.

# Section 5, whose I_H is read as I_T
compartments:
  S_H:   {initial: 1000, description: Susceptible people}
  E_H:   {initial: 10,   description: Exposed people}
  I_Has: {initial: 15,   description: Asymptomatic people}
  I_Hs:  {initial: 2,    description: Symptomatic people}
  I_T:   {initial: 15,   description: People under treatment}
  I_NT:  {initial: 5,    description: People not treated}
  R_H1:  {initial: 0,    description: Partly recovered people who still transmit}
  R_H2:  {initial: 2,    description: Fully recovered people}
  S_M:   {initial: 100,  description: Susceptible wild mosquitoes}
  E_M:   {initial: 500,  description: Exposed wild mosquitoes}
  I_M:   {initial: 100,  description: Infectious wild mosquitoes}
  S_Mw:  {initial: 1000, description: Susceptible carriers}
  E_Mw:  {initial: 0,    description: Exposed carriers}
  I_Mw:  {initial: 0,    description: Infectious carriers}

populations:
  N_H: [S_H, E_H, D_H, R_H2]
  N_M: [S_M, E_M, I_M]
  N_Mw: [S_Mw, E_Mw, I_Mw]
  D_H: [I_Has, I_Hs, I_T, I_NT, R_H1]  # the infectious

# Table 1, which gives no ranges
parameters:
  # Transmission
  b_1:       {value: 0.05,  unit: 1/day, description: Biting rate of wild mosquitoes}
  b_2:       {value: 0.7,   unit: 1/day, description: Biting rate of carriers}
  lambda:    {value: 0.02,  unit: 1/day, description: Contact rate between people}
  alpha_HH:  {value: 0.8,   description: Transmission between people}
  alpha_MH:  {value: 0.75,  description: Transmission from wild mosquitoes to people}
  alpha_MwH: {value: 0.001, description: Transmission from carriers to people}
  alpha_HM:  {value: 0.75,  description: Transmission from people to wild mosquitoes}
  alpha_HMw: {value: 0.5,   description: Transmission from people to carriers}
  delta:     {value: 0.75,  description: Share of babies born uninfected}
  # Course of infection
  v:         {value: 0.8,   description: Share that stays asymptomatic}
  beta_H:    {value: 1/3,   unit: 1/day, description: Incubation in people}
  beta_M:    {value: 1/9,   unit: 1/day, description: Incubation in wild mosquitoes}
  beta_Mw:   {value: 1/18,  unit: 1/day, description: Incubation in carriers}
  tau:       {value: 0.5,   unit: 1/day, description: Start of treatment}
  omega:     {value: 0.85,  description: Share of the symptomatic that is treated}
  nu_1:      {value: 0.28,  unit: 1/day, description: Partial recovery with treatment}
  nu_2:      {value: 0.5,   unit: 1/day, description: Partial recovery without treatment}
  gamma_1:   {value: 0.5,   unit: 1/day, description: Full recovery of the partly recovered}
  gamma_2:   {value: 0.25,  unit: 1/day, description: Full recovery of the asymptomatic}
  delta_H:   {value: 0.001, unit: 1/day, description: Death from Zika, latex: \sigma'_H}
  # Demography
  Pi_H:      {value: 0.8,   unit: people/day,     description: Migration of people}
  Pi_M:      {value: 0.5,   unit: mosquitoes/day, description: Migration of wild mosquitoes}
  Pi_Mw:     {value: 0.5,   unit: mosquitoes/day, description: Release of carriers}
  q:         {value: 0.5,   description: Share of wild eggs that are viable}
  kappa:     {value: 0.5,   description: Share of eggs that are female}
  mu_H:      {value: 0.002, unit: 1/day, description: Birth of people}
  mu_M:      {value: 0.81,  unit: 1/day, description: Egg laying of wild mosquitoes}
  mu_Mw:     {value: 0.82,  unit: 1/day, description: Egg laying of carriers}
  sigma_H:   {value: 0.005, unit: 1/day, description: Natural death of people}
  sigma_M:   {value: 0.15,  unit: 1/day, description: Natural death of mosquitoes}

forces:
  f_H: b_1*alpha_MH*I_M/N_M + b_2*alpha_MwH*I_Mw/N_Mw + lambda*alpha_HH*D_H/N_H
  f_M: b_1 * alpha_HM * D_H / N_H
  f_Mw: b_2 * alpha_HMw * D_H / N_H

definitions:
  # The entries of the next-generation matrix in Theorem 1, gathered around their common factor:
  # the time for which a newly infected person is infectious.
  m: sigma_H + delta_H
  T_H: >
    beta_H/(beta_H + sigma_H) * (v/(gamma_2 + m) + (1 - v)/(tau*omega + 1 - omega + m) * (1
    + tau*omega/(nu_1 + m)*(1 + nu_1/(gamma_1 + m)) + (1 - omega)/(nu_2 + m)*(1 + nu_2/(gamma_1 + m))))
  K_HH: lambda * alpha_HH * T_H
  K_wild: b_1*alpha_HM*T_H * b_1*beta_M*alpha_MH/(sigma_M*(beta_M + sigma_M))
  K_carriers: b_2*alpha_HMw*T_H * b_2*beta_Mw*alpha_MwH/(sigma_M*(beta_Mw + sigma_M))

flows:
  # People. As printed, infected babies are born to everyone, infected or not.
  - -> S_H: Pi_H + delta * mu_H * N_H
  - -> E_H: (1 - delta) * mu_H * N_H
  - S_H -> E_H: {rate: f_H, name: infection}
  - E_H -> I_Has: v * beta_H
  - E_H -> I_Hs: (1 - v) * beta_H
  - I_Hs -> I_T: tau * omega
  - I_Hs -> I_NT: 1 - omega
  - I_T -> R_H1: nu_1
  - I_NT -> R_H1: nu_2
  - R_H1 -> R_H2: gamma_1
  - I_Has -> R_H2: gamma_2
  - N_H ->: sigma_H
  - D_H ->: delta_H
  # Wild mosquitoes
  - -> S_M: Pi_M + q * kappa * mu_M * N_M
  - S_M -> E_M: f_M
  - E_M -> I_M: beta_M
  - N_M ->: sigma_M
  # Carriers
  - -> S_Mw: Pi_Mw + kappa * mu_Mw * N_Mw
  - S_Mw -> E_Mw: f_Mw
  - E_Mw -> I_Mw: beta_Mw
  - N_Mw ->: sigma_M

time: {end: 50, unit: day}  # assumed

scenarios:
  # Assumed: no infected births, and a tenth of the egg laying.
  bounded:            {delta: 1, mu_M: 0.081, mu_Mw: 0.082}
  bounded_no_control: {delta: 1, mu_M: 0.081, mu_Mw: 0.082, b_2: 0}

outputs:
  R_c_bounded: under(bounded, R0)
  R0_bounded_without_control: under(bounded_no_control, R0)
  people_infected: total(infection)
  wild_mosquitoes: final(N_M)
  carriers: final(N_Mw)

claims:
  - where: Section 4
    that: the disease-free equilibrium exists
    expect: fails
  - where: Section 3
    that: solutions are bounded
    expect: fails
  - where: Section 4
    that: >
      dfe(N_H) == Pi_H/(sigma_H - mu_H) and dfe(N_M) == Pi_M/(sigma_M - q*kappa*mu_M)
      and dfe(N_Mw) == Pi_Mw/(sigma_M - kappa*mu_Mw)
    scenario: bounded
    note: At Table 1 the same formulas give -9.52 and -1.92 mosquitoes.
  - where: Equation 15
    that: R0 == K_HH/2 + sqrt(K_HH^2 + 4*(K_wild + K_carriers))/2
    scenario: bounded
  - where: Equation 16
    that: R0 == K_HH/2 + sqrt(K_HH^2 + 4*K_wild)/2
    scenario: bounded_no_control
  - where: Section 4
    that: R0 == 0.1206
    scenario: bounded
    expect: fails
    note: Equation 15 gives the same 0.1792 at Table 1.
  - where: Section 4
    that: R0 == 1.1123
    scenario: bounded_no_control
    expect: fails
    note: The abstract has 1.123. It would need a b_1 near 0.41, which the paper does not state.
  - where: Section 4
    that: R0 < 1
    scenario: bounded
  - where: Section 4
    that: R_c_bounded < R0_bounded_without_control
    expect: fails
    note: With the other values unchanged, the carriers add a route of transmission.
  - where: Figure 2
    that: carriers > wild_mosquitoes
  - where: Figure 3
    that: peak_time(S_M) < 50
    expect: fails
    note: The paper has the susceptible wild mosquitoes stop growing; at Table 1 they grow without bound.
  - where: Figures 4 and 5
    that: final(I_M) < at(I_M, 0) and final(E_H) < at(E_H, 0)
