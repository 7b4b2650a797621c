# Fuel cost in $/h against MW, from the square down. Shrestha (2016), Table 6.1.
generators:
  1/1: {cost: [0.0060, 2.0, 140]}
  2/1: {cost: [0.0075, 1.5, 120]}
  3/1: {cost: [0.0070, 1.8, 80]}
