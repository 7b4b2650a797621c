# A P class PMU shares a congested T1 line, and gets through by its priority; the trip goes by GOOSE
#
# Without the priority queue the scheme is too late:
#   cosim run congested-link --set network.links.uplink.discipline=drop-tail
grid:
  case: wscc9-governed
duration: 4 s
seed: 1
events:
  rush: {at: 0.2 s, do: congest, link: uplink, load: 150%}
  fault: {at: 1 s, do: fault, bus: 7, duration: 200 ms, open: [7-5]}
network:
  links:
    uplink: {between: [sub7, plant2], preset: t1, discipline: priority, jitter: 0.5 ms, loss: {rate: 1%, burst: 2}}
    station: {between: [plant2, bay], preset: lan}
agents:
  pmu7:
    type: pmu
    node: sub7
    bus: 7
    branches: [7-5]
    class: P
    noise: {magnitude: 0.1%, angle: 0.05 deg}
    transport: {priority: 6}
    to: [ras]
  ras:
    type: event-ras
    node: plant2
    when: [{signal: branch.7-5.i, below: 0.02 pu, for: 1 cycle}]
    then: [{do: trip, generator: 2, fraction: 0.75}]
    transport: goose
  breaker: {type: actuator, node: bay, generators: [2], operate: 50 ms}
criteria:
  frequency: {min: 58 Hz, max: 62 Hz}
  load_lost: 0 MW
