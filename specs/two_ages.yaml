name: SIR in two age groups
description: Children meet more people than adults do, and mostly each other. The values are examples.

strata:
  age: [young, old]

compartments:
  S[age]: {initial: {young: 590, old: 400}, description: Susceptible}
  I[age]: {initial: {young: 10, old: 0},    description: Infectious}
  R[age]: {initial: 0,                      description: Recovered}

populations:
  N[age]: [S, I, R]

parameters:
  q:     {value: 0.04, range: [0.02, 0.06], description: Chance that a contact infects}
  gamma: {value: 0.2,  range: [0.1, 0.3],   description: Recovery rate, unit: 1/day}
  C[age, age]:
    description: Contacts that someone in the row has with those in the column
    unit: 1/day
    value:
      young: {young: 10, old: 2}
      old:   {young: 3,  old: 5}

forces:
  lambda[age]: q * sum(C[age, j] * I[j] / N[j] for j in age)

flows:
  - S[age] -> I[age]: {rate: "lambda[age]", name: infection}
  - I[age] -> R[age]: gamma

time: {end: 200, unit: day}

scenarios:
  school_closure:
    C[young, young]: 3

outputs:
  peak: peak(I)
  attack_rate_young: final(R[young] / N[young])
  attack_rate_old: final(R[old] / N[old])
