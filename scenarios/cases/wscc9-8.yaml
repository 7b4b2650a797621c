# Fuel cost in $/h against MW, from the square down. Shrestha (2016), Table 6.1, shared among each plant's units.
# The constant terms are left out: a unit that is shed would save its own, and shedding more would look cheaper.
generators:
  1/1: {cost: [0.0060, 2.0, 0]}
  2/1: {cost: [0.030, 1.5, 0]}
  2/2: {cost: [0.030, 1.5, 0]}
  2/3: {cost: [0.030, 1.5, 0]}
  2/4: {cost: [0.030, 1.5, 0]}
  3/1: {cost: [0.021, 1.8, 0]}
  3/2: {cost: [0.021, 1.8, 0]}
  3/3: {cost: [0.021, 1.8, 0]}
