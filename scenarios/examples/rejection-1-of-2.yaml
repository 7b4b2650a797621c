# A rejection scheme to review: either of two chains can trip, so one bad contact can too
#
# Plants 35 and 36 export over lines 22-21 and 23-24. When either opens at a high export, the other
# is overloaded, or the plants lose synchronism. The scheme rejects one unit or two, by the export
# before the fault.
#
#   cosim review rejection-1-of-2
grid:
  case: ieee39-16
  generators: {30: {p: 650 MW}, 36/1: {voltage: 1.04}, 36/2: {voltage: 1.04}}
  paths: {export: [22-21, 23-24]}
  transfer: {path: export, sending: [35/1, 35/2, 36/1, 36/2], receiving: [30, 37, 38, 39]}
operating_points:
  light:    {load_level: 90%, transfer: {level: 800 MW}}
  shoulder: {transfer: {level: 1150 MW}}
  peak:     {transfer: {level: 1240 MW}}
operating_point: peak   # for cosim run; a review takes them all
duration: 8 s
seed: 1
events:
  fault: {at: 1 s, do: fault, branch: 22-21, along: 5%, duration: 5 cycles, open: [22-21]}
category: P1
contingency_defaults:
  "*": {category: P1, fault: auto, along: 5%, clearing: 5 cycles}
contingencies:
  line 22-21: {open: [22-21]}
  line 23-24: {open: [23-24]}
  line 22-23: {open: [22-23]}
  line 21-16: {open: [21-16]}
  line 24-16: {open: [24-16]}
  line 16-17: {open: [16-17/1]}
  line 17-18: {open: [17-18]}
  line 26-29: {open: [26-29]}
  unit 36/2:  {trip: [36/2]}
  lines 4-5 and 4-14: {category: P7, open: [4-5, 4-14]}
network:
  links:
    status-a:  &fibre {between: [sub23-a, sub22-a], preset: t1, latency: 4 ms, jitter: 0.5 ms}
    status-b:  {<<: *fibre, between: [sub23-b, sub22-b]}
    trip-a:    {<<: *fibre, between: [sub22-a, plant-a]}
    trip-b:    {<<: *fibre, between: [sub22-b, plant-b]}
agents:
  pmu22-a: {type: pmu, node: sub22-a, bus: 22, branches: [22-21], rate: 30 Hz, latency: 15 ms, to: [ras-a]}
  pmu23-a: {type: pmu, node: sub23-a, bus: 23, branches: [23-24], rate: 30 Hz, latency: 15 ms, to: [ras-a]}
  pmu22-b: {type: pmu, node: sub22-b, bus: 22, branches: [22-21], rate: 30 Hz, latency: 15 ms, to: [ras-b]}
  pmu23-b: {type: pmu, node: sub23-b, bus: 23, branches: [23-24], rate: 30 Hz, latency: 15 ms, to: [ras-b]}
  ras-a: &ras
    type: event-ras
    node: sub22-a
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
    actuators: [coil-a]
  ras-b: {<<: *ras, node: sub22-b, actuators: [coil-b]}
  coil-a: {type: actuator, node: plant-a, generators: [35/1, 36/1], operate: 3 cycles}
  coil-b: {type: actuator, node: plant-b, generators: [35/1, 36/1], operate: 3 cycles}
  # Not part of the scheme: the first step of under-frequency load shedding.
  ufls:
    type: frequency
    node: sub4
    bus: 4
    rate: 30 Hz
    stages: [{below: 59.3 Hz, for: 6 cycles, then: {do: shed, load: 4, fraction: 50%}}]
  feeders: {type: actuator, node: sub4, loads: [4], operate: 4 cycles}
criteria:
  standard: wecc
  wecc-damping: off
  tpl-loading-post: {branches: [22-21, 23-24, 21-16, 24-16], max: 110%}
  frequency: {min: 59.5 Hz, max: 60.5 Hz, for: 0.5 s}
