# A plant's output rises, and online analysis rearms its scheme from one unit to two before the fault
#
# The static scheme trips one unit, and fails. So does the dynamic one if its updates are lost:
#   cosim run dynamic-ras --set agents.analysis=null --set agents.pdc.to=null
#   cosim run dynamic-ras --set "events.cut={at: 2 s, do: fail, link: arming}"
grid:
  case: wscc9-8
  models:
    1: {TGOV1: {R: 0.003, T2: 3}}  # it stands for a large system, whose governors make up for the lost units
duration: 20 s
seed: 1
events:
  rise1: {at: 2 s, do: ramp, generator: 2/1, by: 12%, over: 6 s}
  rise2: {at: 2 s, do: ramp, generator: 2/2, by: 12%, over: 6 s}
  rise3: {at: 2 s, do: ramp, generator: 2/3, by: 12%, over: 6 s}
  rise4: {at: 2 s, do: ramp, generator: 2/4, by: 12%, over: 6 s}
  relief: {at: 2 s, do: ramp, generator: 1, change: -21 MW, over: 6 s}
  fault: {at: 12 s, do: fault, bus: 7, duration: 100 ms, open: [7-5]}
network:
  links:
    arming: {between: [centre, sub7], preset: t1, distance: 200 km, jitter: 1 ms, loss: 1%}
    trips: {between: [sub7, plant2], preset: fibre, distance: 2 km}
agents:
  pmus: {type: pmu, every: generator, class: P, rate: 10 Hz, to: [pdc], link: {preset: t1, distance: 200 km, loss: 0.5%}}
  pdc: {type: pdc, node: centre, wait: 20 ms, to: [analysis]}
  analysis:
    type: arming
    node: centre
    period: 3 s
    computing: 1 s
    contingencies:
      logic: {bus: 7, duration: 100 ms, open: [7-5]}
  pmu7: {type: pmu, node: sub7, bus: 7, branches: [7-5], class: P, to: [logic]}
  logic:
    type: logic-controller
    node: sub7
    when: [{open: 7-5}]
    then: [{do: trip, generator: 2/1}]
    generators: [2/1, 2/2, 2/3, 2/4]
    processing: 4 ms
  breakers: {type: actuator, node: plant2, generators: [2/1, 2/2, 2/3, 2/4], operate: 4 cycles}
criteria:  # the analysis holds each choice to these too
  frequency: {min: 59.5 Hz, max: 60.5 Hz, for: 1 s}
  voltage: {min: 0.9, max: 1.1, for: 1 s}
  load_lost: 0 MW
record: [gen.*.angle, gen.*.p]
