# A first-swing textbook case: a fault loses synchronism, unless a trip reaches generator 2 in time
#
# The machines are classical, with no damping and no governors, so only the first swing means
# anything: after it the frequency runs down. To start a study, copy generation-rejection.
#
# How late may the command be?
#   cosim limit gen-trip --vary network.links.downlink.latency --between 0ms 200ms
grid:
  case: wscc9
duration: 4 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 7, duration: 200 ms, open: [7-5]}
network:
  links:
    uplink:   {between: [sub7, centre], latency: 20 ms, jitter: 2 ms, loss: 1%, bandwidth: 1.544 Mb/s}
    downlink: {between: [centre, plant2], latency: 15 ms}
agents:
  pmu7: {type: pmu, node: sub7, bus: 7, branches: [7-5], rate: 60 Hz, to: [pdc]}
  pdc:  {type: pdc, node: centre, wait: 30 ms, to: [ras]}
  ras:
    type: event-ras
    node: centre
    when: [{open: 7-5}]
    then: [{do: trip, generator: 2, fraction: 0.75}]
    processing: 4 ms
  breaker: {type: actuator, node: plant2, generators: [2], operate: 50 ms}
