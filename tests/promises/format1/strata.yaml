strata:
  age: [young, old]
compartments:
  S[age]: {young: 590, old: 400}
  I[age]: {young: 10, old: 0}
  R[age]: 0
populations:
  N[age]: [S, I, R]
parameters:
  q: 0.04
  gamma: 0.2
  C[age, age]: {file: contacts.csv}
forces:
  lambda[age]: q * sum(C[age, j] * I[j] / N[j] for j in age)
flows:
  - S[age] -> I[age]: lambda[age]
  - I[age] -> R[age]: gamma
time: {end: 200}
claims:
  - R0 == 2.200000
  - final(S[young]) == 78.0407
