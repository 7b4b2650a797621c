# A wide-area controller damps the swing between two areas, until its signal comes too late
#
#   cosim limit damping-control --vary network.added_delay --between 0ms 400ms --scan 8
grid:
  case: kundur
duration: 20 s
seed: 1
events:
  fault: {at: 1 s, do: fault, bus: 8, x: 0.3, duration: 3 cycles}
network:
  topology: {shape: star, link: {preset: fibre, distance: 150 km, jitter: 0.1 ms, loss: 0.5%}}
agents:
  west: {type: pmu, node: plant1, bus: 1, rate: 30 Hz, to: [pdc]}
  east: {type: pmu, node: plant3, bus: 3, rate: 30 Hz, to: [pdc]}
  pdc: {type: pdc, node: centre, wait: 10 ms, to: [controller]}
  controller:
    type: damping
    node: centre
    signal: bus.1.f
    minus: bus.3.f
    gain: 0.5
    lead: 0.4 s
    lag: 0.1 s
    generators: {2: 1, 4: -1}
  exciter2: {type: actuator, node: plant2, generators: [2]}
  exciter4: {type: actuator, node: plant4, generators: [4]}
criteria:
  damping: {at_least: 5%, signal: gen.1.speed, minus: gen.3.speed, from: 3 s}
