# Under-frequency load shedding after the loss of a large plant, with the frames sent by TCP over LTE
grid:
  case: ieee39
  loads: {p: {current: 1}, q: {impedance: 1}}
duration: 15 s
seed: 1
events:
  loss: {at: 1 s, do: trip, generator: 38}
network:
  topology: {shape: star, link: {preset: lte, loss: 2%}}
agents:
  pmu16: {type: pmu, node: sub16, bus: 16, class: M, rate: 30 Hz, transport: tcp, to: [ras]}
  ras:
    type: event-ras
    node: centre
    when: [{signal: bus.16.f, below: 59.7 Hz, for: 100 ms}]
    then: [{do: shed, load: 4, fraction: 50%}, {do: shed, load: 8, fraction: 50%}]
  feeders4: {type: actuator, node: sub4, loads: [4], operate: 4 cycles}
  feeders8: {type: actuator, node: sub8, loads: [8], operate: 4 cycles}
criteria:
  frequency: {min: 59.8 Hz, from: 12 s}
record: [gen.*.speed, bus.16, load.4.p, load.8.p]
