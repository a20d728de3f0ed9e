name: Ross-Macdonald
description: Malaria between people and mosquitoes, with no lasting immunity.
source: After Smith et al. (2012), PLoS Pathogens 8(4), e1002588. The values are examples.

compartments:
  S_H: {initial: 990,   description: Susceptible people}
  I_H: {initial: 10,    description: Infectious people}
  S_M: {initial: 10000, description: Susceptible mosquitoes}
  I_M: {initial: 0,     description: Infectious mosquitoes}

populations:
  N_H: [S_H, I_H]
  N_M: [S_M, I_M]

parameters:
  a: {value: 0.25, range: [0.1, 0.5],    unit: 1/day, description: Bites on people per mosquito}
  b: {value: 0.1,  range: [0.05, 0.5],                description: Chance that a bite infects a person}
  c: {value: 0.2,  range: [0.05, 0.5],                description: Chance that a bite infects a mosquito}
  r: {value: 1/50, range: [1/200, 1/20], unit: 1/day, description: Recovery rate}
  g: {value: 1/10, range: [1/20, 1/5],   unit: 1/day, description: Birth and death rate of mosquitoes}

forces:
  lambda_H: a * b * I_M / N_H
  lambda_M: a * c * I_H / N_H

flows:
  - S_H -> I_H: {rate: lambda_H, name: infection}
  - I_H -> S_H: r
  - S_M -> I_M: lambda_M
  - -> S_M: g * N_M
  - N_M ->: g

time: {end: 365, unit: day}

scenarios:
  bed_nets: {a: a / 2, g: 1.2 * g}

outputs:
  prevalence: final(I_H / N_H)
  person_to_person: R0^2
