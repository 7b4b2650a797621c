# The Effort detector finds the generator that is losing synchronism, and trips it with as much load
#
# The thresholds, and the share to trip of each plant, are what this prints:
#   cosim calibrate effort-shedding
grid:
  case: ieee39
duration: 10 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 23, duration: 13 cycles, open: [23-24]}
criteria:
  frequency: {min: 59.5 Hz, max: 60.5 Hz, for: 1 s}
  voltage: {min: 0.9 pu, max: 1.15 pu, for: 1 s}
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
    load_levels: [100%]
    calibration:
      30/1: {inertia: 42 s, output: 250 MW, energy: 2.46, lagrangian: 0.645, effort: 0.048, later_effort: 0.264, ahead: 20 deg, behind: 31.4 deg, fraction: 0.0}
      31/1: {inertia: 30.2 s, output: 520.8 MW, energy: 0.976, lagrangian: 2.52, effort: 0.301, later_effort: 0.98, ahead: 39.3 deg, behind: 25.1 deg, fraction: 0.75}
      32/1: {inertia: 35.8 s, output: 650 MW, energy: 0.472, lagrangian: 3.35, effort: 0.304, later_effort: 1.1, ahead: 40.1 deg, behind: 22 deg, fraction: 1.0}
      33/1: {inertia: 28.6 s, output: 632 MW, energy: 1.47, lagrangian: 2.92, effort: 0.276, later_effort: 1.18, ahead: 45.7 deg, behind: 23.1 deg, fraction: 0.0}
      34/1: {inertia: 26 s, output: 508 MW, energy: 1.97, lagrangian: 4.2, effort: 0.455, later_effort: 1.98, ahead: 48.4 deg, behind: 27.1 deg, fraction: 1.0}
      35/1: {inertia: 34.8 s, output: 650 MW, energy: 0.52, lagrangian: 3.49, effort: 0.326, later_effort: 1.25, ahead: 55 deg, behind: 21.4 deg, fraction: 0.75}
      36/1: {inertia: 26.4 s, output: 560 MW, energy: 1.66, lagrangian: 3.47, effort: 0.398, later_effort: 1.16, ahead: 56.9 deg, behind: 20 deg, fraction: 1.0}
      37/1: {inertia: 24.3 s, output: 540 MW, energy: 0.886, lagrangian: 4.11, effort: 0.344, later_effort: 1.36, ahead: 47.6 deg, behind: 24.2 deg, fraction: 0.5}
      38/1: {inertia: 34.5 s, output: 830 MW, energy: 0.657, lagrangian: 1.72, effort: 0.0841, later_effort: 0.764, ahead: 47.9 deg, behind: 26.4 deg, fraction: 1.0}
      39/1: {inertia: 500 s, output: 1000 MW, energy: 32.3, lagrangian: 17.3, effort: 0.01, later_effort: 7.05, ahead: 90.6 deg, behind: 83.1 deg, fraction: 0.0}
