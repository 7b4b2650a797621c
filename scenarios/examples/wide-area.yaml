# Ten PMUs, a PDC and a generation rejection scheme on the 39-bus system
#
# The PDC waits for the slowest PMU, so the scheme pays for links that it does not need.
grid:
  case: ieee39
duration: 10 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 29, duration: 6 cycles, open: [29-26]}
network:
  links:
    downlink: {between: [centre, plant38], preset: fibre, distance: 300 km}
agents:
  pmus: {type: pmu, every: generator, rate: 60 Hz, to: [pdc], link: {preset: t1, latency: 12 ms, jitter: 4 ms, loss: 0.5%}}
  pdc: {type: pdc, node: centre, wait: 20 ms, to: [ras]}
  ras:
    type: event-ras
    node: centre
    when:
      - {signal: bus.38.f, above: 60.4 Hz, for: 5 cycles}
      - {signal: bus.38.angle, minus: bus.39.angle, above: 45 deg}
    then: [{do: trip, generator: 38, fraction: 0.5}]
    processing: 4 ms
  breaker: {type: actuator, node: plant38, generators: [38], operate: 3 cycles}
criteria:
  frequency: {min: 59 Hz, max: 61 Hz}
  load_lost: 0 MW
