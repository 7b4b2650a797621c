# After a line is lost, a tap changer, a limiter and a recovering load pull the voltage down over minutes
#
# The controls that the scheme stores, and how late they may come:
#   cosim voltage radial --outage 1-3/2
#   cosim limit voltage-collapse --vary network.added_delay --between 0s 120s --scan 4 --tolerance 1s
grid:
  case: radial
  step: 50 ms
  models:
    3-4: {OLTC1T: {TD: 25, TC: 5, TSD: 10}}
    4: {EXPREC: {TP: 120, TQ: 120, ALPHAT: 1.5, ALPHAS: 0.5, BETAT: 2, BETAS: 1}}
duration: 300 s
seed: 1
events:
  loss: {at: 12 s, do: open, branch: 1-3/2}
network:
  topology: {shape: star, link: {preset: t1, latency: 100 ms, jitter: 20 ms, loss: 2%}}
agents:
  rtu: {type: pmu, node: sub3, bus: 3, branches: all, rate: 0.2 Hz, to: [scheme]}
  scheme:
    type: corrective-control
    node: centre
    contingencies:
      circuit 1: {branches: [1-3/1]}
      circuit 2: {branches: [1-3/2]}
    processing: 1 s
    horizon: 300 s
    retry_after: 5 s
  controls: {type: actuator, node: sub3, generators: all, loads: all, branches: [3-4], buses: [3], operate: 1 s}
criteria:
  voltage: {min: 0.85, for: 2 s, buses: [3]}
record: {signals: [bus.*.v, gen.2, load.4], every: 250 ms}
