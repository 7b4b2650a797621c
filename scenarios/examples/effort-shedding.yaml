# The Effort detector finds the generator that is losing synchronism, and sheds half of it with as much load
#
# The thresholds are what this prints:
#   cosim calibrate effort-shedding
grid:
  case: ieee39
duration: 6 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 23, duration: 13 cycles, open: [23-24]}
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
      30/1: {inertia: 42 s, energy: 4.348, lagrangian: 1.756, effort: 0.01, later_effort: 0.335}
      31/1: {inertia: 30.2 s, energy: 0.976, lagrangian: 3.295, effort: 0.401, later_effort: 0.998}
      32/1: {inertia: 35.8 s, energy: 0.393, lagrangian: 4.586, effort: 0.442, later_effort: 0.955}
      33/1: {inertia: 28.6 s, energy: 1.464, lagrangian: 3.647, effort: 0.445, later_effort: 0.611}
      34/1: {inertia: 26 s, energy: 1.969, lagrangian: 5.616, effort: 0.723, later_effort: 1.181}
      35/1: {inertia: 34.8 s, energy: 0.483, lagrangian: 2.785, effort: 0.256, later_effort: 0.728}
      36/1: {inertia: 26.4 s, energy: 1.659, lagrangian: 4.131, effort: 0.533, later_effort: 0.533}
      37/1: {inertia: 24.3 s, energy: 0.886, lagrangian: 3.332, effort: 0.326, later_effort: 1.656}
      38/1: {inertia: 34.5 s, energy: 0.2, lagrangian: 0.797, effort: 0.106, later_effort: 0.963}
      39/1: {inertia: 500 s, energy: 4.013, lagrangian: 4.513, effort: 0.682, later_effort: 8.131}
