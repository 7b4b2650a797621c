# The scheme of gen-trip, built twice over, so that no single failure stops it
#
#   cosim audit gen-trip
#   cosim audit redundant-scheme --gate
grid:
  case: wscc9-governed
duration: 4 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 7, duration: 200 ms, open: [7-5]}
network:
  links:
    uplink-a:   &uplink {between: [sub7-a, centre], latency: 20 ms, jitter: 2 ms, loss: 1%, bandwidth: 1.544 Mb/s}
    uplink-b:   {<<: *uplink, between: [sub7-b, backup]}
    downlink-a: {between: [centre, plant2-a], latency: 15 ms}
    downlink-b: {between: [backup, plant2-b], latency: 25 ms}
    tie:        {between: [centre, backup], latency: 5 ms}
agents:
  pmu-a: {type: pmu, node: sub7-a, bus: 7, branches: [7-5], rate: 60 Hz, to: [pdc-a]}
  pmu-b: {type: pmu, node: sub7-b, bus: 7, branches: [7-5], rate: 60 Hz, to: [pdc-b]}
  pdc-a: {type: pdc, node: centre, wait: 30 ms, to: [ras-a]}
  pdc-b: {type: pdc, node: backup, wait: 30 ms, to: [ras-b]}
  ras-a: &ras
    type: event-ras
    node: centre
    id: reject-2   # shared, so that the plant is tripped once
    when: [{open: 7-5}]
    then: [{do: trip, generator: 2, fraction: 0.75}]
    processing: 4 ms
  ras-b: {<<: *ras, node: backup}
  coil-a: {type: actuator, node: plant2-a, generators: [2], operate: 50 ms}
  coil-b: {type: actuator, node: plant2-b, generators: [2], operate: 50 ms}
criteria:
  frequency: {min: 58 Hz, max: 62 Hz}
  load_lost: 0 MW
