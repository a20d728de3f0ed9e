compartments: {S: 0.99, I: 0.01}
parameters: {b: 0.6, g: 0.2}
equations:
  dS/dt: -b*S*I + g*I
  I: b*S*I - g*I
claims:
  - R0 == 3.000000
  - at(I, 5) == 0.067428
