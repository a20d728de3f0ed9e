"""The spec that a new model starts from."""

from __future__ import annotations

import json

_STARTER = """\
name: {name}
description: Say here what the model is about.

# The boxes of the flow diagram, each with its initial value.
compartments:
  S: {{initial: 990, description: Susceptible}}
  I: {{initial: 10,  description: Infectious}}
  R: {{initial: 0,   description: Recovered}}

# In an expression, a population is the sum of its members.
populations:
  N: [S, I, R]

# The parameter table. "beta: 0.3" alone would do.
parameters:
  beta:  {{value: 0.3, range: [0.1, 0.6],  unit: 1/day, description: Transmission rate}}
  gamma: {{value: 1/7, range: [1/14, 1/3], unit: 1/day, description: Recovery rate}}
  mu:    {{value: 1/(70*365),              unit: 1/day, description: Birth and death rate}}

# Forces of infection, per susceptible per unit of time.
forces:
  lambda: beta * I / N

# The arrows. A rate is per member of the source, so "I -> R: gamma" moves gamma*I.
flows:
  - S -> I: {{rate: lambda, name: infection}}
  - I -> R: gamma
  - -> S: mu * N  # an inflow has no source, so this is the whole flux
  - N ->: mu      # leaves each member of N

time: {{end: 160, unit: day}}

# Run one with --scenario distancing.
scenarios:
  distancing: {{beta: beta / 2}}

outputs:
  peak: peak(I)
  cases: total(infection)
"""


def starter(name: str) -> str:
    return _STARTER.format(name=json.dumps(name, ensure_ascii=False))
