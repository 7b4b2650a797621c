# A tie line is lost, and the HVDC infeed is run back only as far as the overload needs
#
# The sensitivities are what this prints:
#   cosim calibrate hvdc-runback
# The scheme that it replaces takes off 115% of the lost line's flow:
#   cosim run hvdc-runback --set agents.runback.method=fixed
grid:
  case: export
duration: 20 s
seed: 1
events:
  fault: {at: 2 s, do: fault, branch: 5-7/1, duration: 4 cycles, open: [5-7/1]}
network:
  topology: {shape: star, link: {preset: microwave, distance: 200 km, latency: 5 ms, jitter: 1 ms, loss: 0.5%}}
agents:
  pmu5: {type: pmu, node: sub5, bus: 5, branches: all, class: P, to: [pdc]}
  pmu6: {type: pmu, node: sub6, bus: 6, branches: all, class: P, to: [pdc]}
  pdc: {type: pdc, node: centre, wait: 10 ms, to: [runback]}
  runback:
    type: runback
    node: centre
    outages: [5-7/1, 5-7/2, 6-8]
    monitored: [5-7/1, 5-7/2, 6-8]
    poles: {BP1: 1700 MW, BP2: 2000 MW, BP3: 2300 MW}
    calibration:
      5-7/1: {5-7/2: 17.416, 6-8/1: 23.422}
      5-7/2: {5-7/1: 17.416, 6-8/1: 23.422}
      6-8/1: {5-7/1: 25.23, 5-7/2: 25.23}
  converters: {type: actuator, node: sub3, hvdc: all, operate: 10 ms}
criteria:
  overload: {max: 100%, from: 15 s}
  frequency: {min: 59.4 Hz, max: 60.6 Hz, from: 15 s}
  voltage: {min: 0.9 pu, max: 1.1 pu, from: 15 s}
record: [default, branch.5-7/2, branch.6-8, hvdc.*.p]
