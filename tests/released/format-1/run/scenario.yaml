grid: {case: wscc9}
duration: 0.6 s
seed: 1
events:
  fault:
    at: 20 ms
    do: fault
    bus: 7
    duration: 200 ms
    open: [7-5]
network:
  links:
    uplink:
      between: [sub7, centre]
      latency: 20 ms
      jitter: 2 ms
      loss: 1%
      bandwidth: 1.544 Mb/s
    downlink:
      between: [centre, plant2]
      latency: 15 ms
agents:
  pmu7:
    type: pmu
    node: sub7
    bus: 7
    branches: [7-5]
    rate: 60 Hz
    to: [pdc]
  pdc:
    type: pdc
    node: centre
    wait: 30 ms
    to: [ras]
  ras:
    type: event-ras
    node: centre
    when:
    - {open: 7-5}
    then:
    - {do: trip, generator: 2, fraction: 0.75}
    processing: 4 ms
  breaker:
    type: actuator
    node: plant2
    generators: [2]
    operate: 50 ms
record:
  signals: [gen.*.angle, gen.*.speed, bus.7.v]
  every: 100 ms
