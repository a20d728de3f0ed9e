name: Decay of order one half
compartments: {X: 1}
parameters: {k: 1}
equations: {X: -k*X}
order: 0.5
time: {end: 1}
