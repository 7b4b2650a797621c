# The 39-bus system is split before it falls out of step, and each island is balanced by its frequency
#
# The stability boundaries and their margin are what this prints:
#   cosim calibrate islanding
grid:
  case: ieee39
duration: 20 s
seed: 1
events:
  fault: {at: 1 s, do: fault, branch: 2-25, along: 50%, duration: 10 cycles, open: [2-25]}
network:
  links:
    downlink: {between: [centre, field], preset: fibre, distance: 300 km}
criteria:
  frequency: {min: 59.5 Hz, max: 60.5 Hz, from: 15 s}
  voltage: {min: 0.9 pu, max: 1.1 pu, from: 15 s}
record: [gen.*.angle, gen.*.speed, bus.*.v]
agents:
  pmus: {type: pmu, every: bus, to: [pdc], link: {preset: fibre, distance: 200 km, jitter: 0.5 ms, loss: 0.2%}}
  pdc: {type: pdc, node: centre, wait: 5 ms, to: [scheme]}
  breakers: {type: actuator, node: field, branches: all, generators: all, loads: all, operate: 3 cycles}
  scheme:
    type: islanding
    node: centre
    units: {30: 4, 31: 3, 32: 3, 33: 3, 34: 5, 35: 4, 36: 4, 37: 4, 38: 4, 39: 4}
    calibration:
      30/1: {left: -0.2129, corner: 0.0647, lowest: -0.8867, margin: 0.55}
      31/1: {left: -0.5456, corner: -0.4276, lowest: -1.4583, margin: 0.55}
      32/1: {left: -0.6004, corner: -0.4637, lowest: -1.2548, margin: 0.55}
      33/1: {left: -0.383, corner: -0.3253, lowest: -1.0872, margin: 0.55}
      34/1: {left: -0.4155, corner: -0.2875, lowest: -0.78, margin: 0.55}
      35/1: {left: -0.3565, corner: -0.2175, lowest: -0.8202, margin: 0.55}
      36/1: {left: -0.4932, corner: -0.4157, lowest: -1.688, margin: 0.55}
      37/1: {left: -0.5889, corner: 0.006, lowest: -1.2313, margin: 0.55}
      38/1: {left: -0.4287, corner: -0.0565, lowest: -1.4001, margin: 0.55}
      39/1: {left: -0.2021, corner: -0.0679, lowest: -0.8735, margin: 0.55}
