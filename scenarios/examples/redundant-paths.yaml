# Two controllers and two routes round a ring, through a cut fibre and a failed controller
#
# With one path, the trip waits for rerouting and comes too late:
#   cosim run redundant-paths --set agents.pmu7.transport=udp
grid:
  case: wscc9-governed
duration: 4 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 7, duration: 200 ms, open: [7-5]}
  cut: {at: 1.1 s, do: fail, link: sub7-backup}
  crash: {at: 0.5 s, do: fail, agent: main}
network:
  convergence: 500 ms
  topology:
    shape: ring
    nodes: [sub7, backup, plant2, centre]
    link: {preset: microwave, distance: 60 km, latency: 3 ms, jitter: 1 ms, loss: 1%}
agents:
  pmu7: {type: pmu, node: sub7, bus: 7, branches: [7-5], to: [main, backup], transport: {paths: 2}}
  main: &scheme
    type: event-ras
    node: centre
    id: reject-2
    when: [{open: 7-5}]
    then: [{do: trip, generator: 2, fraction: 0.75}]
    processing: 4 ms
  backup: {<<: *scheme, node: backup}
  breaker: {type: actuator, node: plant2, generators: [2], operate: 50 ms}
criteria:
  frequency: {min: 58 Hz, max: 62 Hz}
  load_lost: 0 MW
