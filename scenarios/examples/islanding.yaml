# The 39-bus system is split before it falls out of step, and each island is balanced by its frequency
#
# The stability boundaries are what this prints:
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
record: [gen.*.angle, gen.*.speed, bus.*.v]
agents:
  pmus: {type: pmu, every: bus, to: [pdc], link: {preset: fibre, distance: 200 km, jitter: 0.5 ms, loss: 0.2%}}
  pdc: {type: pdc, node: centre, wait: 5 ms, to: [scheme]}
  breakers: {type: actuator, node: field, branches: all, generators: all, loads: all, operate: 3 cycles}
  scheme:
    type: islanding
    node: centre
    units: {30: 4, 31: 3, 32: 3, 33: 3, 34: 5, 35: 4, 36: 4, 37: 4, 38: 4, 39: 4}
    margin: 0.65  # tuned on three faults of this case; try it on your own before you rely on it
    calibration:
      30/1: {left: -0.2001, corner: 0.0772, lowest: -0.8582}
      31/1: {left: -0.5406, corner: -0.4271, lowest: -1.4716}
      32/1: {left: -0.5963, corner: -0.4632, lowest: -1.2527}
      33/1: {left: -0.3817, corner: -0.3248, lowest: -1.0855}
      34/1: {left: -0.4145, corner: -0.2872, lowest: -0.7773}
      35/1: {left: -0.3553, corner: -0.2167, lowest: -0.8161}
      36/1: {left: -0.4923, corner: -0.4153, lowest: -1.6856}
      37/1: {left: -0.5959, corner: 0.031, lowest: -1.2326}
      38/1: {left: -0.4468, corner: -0.0161, lowest: -1.2851}
      39/1: {left: -0.2048, corner: -0.0666, lowest: -0.8992}
