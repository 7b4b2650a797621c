# Start here: a scheme rejects a generating unit and sheds as much load, and the grid recovers
#
# Plant 2 has four units of 43.5 MW, each with its exciter and governor. After a fault that takes
# out line 7-5, the one remaining line cannot hold all four in step.
#
# How slow may the link to the plant be?
#   cosim limit generation-rejection --vary network.links.downlink.latency --between 0ms 300ms --scan 12
grid:
  case: wscc9-8
duration: 30 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 7, duration: 6 cycles, open: [7-5]}
network:
  links:
    uplink:   {between: [sub7, centre], preset: t1, latency: 8 ms, jitter: 1 ms, loss: 0.1%}
    downlink: {between: [centre, plant2], preset: t1, latency: 8 ms, jitter: 1 ms, loss: 0.1%}
    loadlink: {between: [centre, sub5], preset: microwave, distance: 80 km}
agents:
  pmu7: {type: pmu, node: sub7, bus: 7, branches: [7-5], rate: 60 Hz, latency: 20 ms, to: [pdc]}
  pdc:  {type: pdc, node: centre, wait: 20 ms, to: [ras]}
  ras:
    type: event-ras
    node: centre
    when: [{open: 7-5}]
    then:
      - {do: trip, generator: 2/1}
      - {do: shed, load: 5, fraction: 35%}   # 44 MW, so that the frequency holds
    processing: 4 ms
  breaker: {type: actuator, node: plant2, generators: [2/1], operate: 3 cycles}
  feeders: {type: actuator, node: sub5, loads: [5], operate: 5 cycles}
criteria:
  frequency: {min: 59.5 Hz, max: 61 Hz, for: 0.5 s}
  voltage: {min: 0.9, max: 1.1, for: 0.8 s}
  damping: {at_least: 3%}
