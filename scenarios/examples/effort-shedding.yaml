# The Effort detector finds the generator that is losing synchronism, and sheds half of it with as much load
#
# The thresholds are what this prints:
#   cosim calibrate effort-shedding
grid:
  case: ieee39
duration: 6 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 29, duration: 9 cycles, open: [29-26]}
network:
  links:
    downlink: {between: [centre, field], preset: fibre, distance: 300 km}
agents:
  pmus: {type: pmu, every: generator, to: [pdc], link: {preset: fibre, distance: 300 km, jitter: 0.5 ms, loss: 0.5%}}
  pdc: {type: pdc, node: centre, wait: 5 ms, to: [scheme]}
  breakers: {type: actuator, node: field, generators: all, loads: all, operate: 2 cycles}
  scheme:
    type: angle-instability
    node: centre
    detector: effort
    calibration:
      30/1: {inertia: 42 s, energy: 1.241, lagrangian: 1.246, effort: 0.124}
      31/1: {inertia: 30.2 s, energy: 8.405, lagrangian: 9.279, effort: 1.246}
      32/1: {inertia: 35.8 s, energy: 0.163, lagrangian: 7.012, effort: 1.374}
      33/1: {inertia: 28.6 s, energy: 29.955, lagrangian: 30.726, effort: 1.116}
      34/1: {inertia: 26 s, energy: 2.112, lagrangian: 6.857, effort: 1.03}
      35/1: {inertia: 34.8 s, energy: 0.087, lagrangian: 6.512, effort: 1.195}
      36/1: {inertia: 26.4 s, energy: 20.095, lagrangian: 20.818, effort: 1.151}
      37/1: {inertia: 24.3 s, energy: 0.62, lagrangian: 7.73, effort: 1.441}
      38/1: {inertia: 34.5 s, energy: 0.05, lagrangian: 5.474, effort: 1.264}
      39/1: {inertia: 500 s, energy: 3.797, lagrangian: 7.001, effort: 1.247}
