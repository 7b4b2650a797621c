# Automatic generation control brings back the frequency and the tie flow after one area's load rises
grid:
  case: kundur
  models: {all: {STAB1: {K/T: 20, T: 10, T1/T3: 5, T3: 0.05, T2/T4: 3, T4: 0.05, HLIM: 0.1}}}
duration: 150 s
seed: 1
events:
  rise: {at: 5 s, do: ramp, load: 9, change: 100 MW, over: 10 s}
network:
  topology: {shape: star, link: {preset: t1, latency: 20 ms, jitter: 5 ms, loss: 1%}}
agents:
  border: {type: pmu, node: sub8, bus: 8, branches: all, rate: 2 Hz, to: [west]}
  pmu9: {type: pmu, node: sub9, bus: 9, branches: all, rate: 2 Hz, to: [east]}
  west: {type: agc, node: centre, bus: 8, ties: [8-9/1, 8-9/2], bias: 60 MW/0.1Hz, generators: {1: 1, 2: 1}}
  east: {type: agc, node: centre, bus: 9, ties: [9-8/1, 9-8/2], bias: 60 MW/0.1Hz, generators: {3: 1, 4: 1}}
  plants1: {type: actuator, node: area1, generators: [1, 2]}
  plants2: {type: actuator, node: area2, generators: [3, 4]}
criteria:
  frequency: {min: 59.99 Hz, max: 60.01 Hz, from: 120 s}
record: [gen.*.pm, bus.8.f, branch.8-9/1.p]
