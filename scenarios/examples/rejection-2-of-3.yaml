# The scheme of rejection-1-of-2 with a third chain and voting, which is secure both ways
#
# Each trip coil needs the commands of two controllers. So one chain may fail, and one may be wrong.
#
#   cosim review rejection-2-of-3 --gate
extends: rejection-1-of-2
network:
  links:
    status-c: &fibre {between: [sub23-c, sub22-c], preset: t1, latency: 4 ms, jitter: 0.5 ms}
    trip-ab:  {<<: *fibre, between: [sub22-a, plant-b]}
    trip-ba:  {<<: *fibre, between: [sub22-b, plant-a]}
    trip-ca:  {<<: *fibre, between: [sub22-c, plant-a]}
    trip-cb:  {<<: *fibre, between: [sub22-c, plant-b]}
agents:
  pmu22-c: {type: pmu, node: sub22-c, bus: 22, branches: [22-21], rate: 30 Hz, latency: 15 ms, to: [ras-c]}
  pmu23-c: {type: pmu, node: sub23-c, bus: 23, branches: [23-24], rate: 30 Hz, latency: 15 ms, to: [ras-c]}
  ras-a: {actuators: [coil-a, coil-b]}
  ras-b: {actuators: [coil-a, coil-b]}
  ras-c:
    type: event-ras
    node: sub22-c
    id: reject
    arm: [{signal: path.export.p, above: 1000 MW, hysteresis: 20 MW}]
    when:
      - any: [{open: 22-21}, {open: 23-24}]
    table:
      signal: path.export.p
      rows:
        - {above: 1000 MW, then: [{do: trip, generator: 35/1}]}
        - {above: 1200 MW, then: [{do: trip, generator: 35/1}, {do: trip, generator: 36/1}]}
    processing: 4 ms
    actuators: [coil-a, coil-b]
  coil-a: {votes: 2}
  coil-b: {votes: 2}
