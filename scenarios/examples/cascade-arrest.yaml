# A lost line overloads others, and wide-area shedding races their relays
#
#   cosim cascade cascade-arrest --outage 12-23
#   cosim limit cascade-arrest --vary network.added_delay --between 0s 20s --scan 4 --tolerance 0.1s
grid:
  case: rts24
  dynamics: typical
  ratings: {all: 360 MVA}   # the thesis's are overloaded from the start
duration: 40 s
seed: 1
events:
  loss: {at: 1 s, do: open, branch: 12-23}
network:
  links:
    downlink: {between: [centre, field], preset: t1, distance: 300 km, loss: 1%}
agents:
  relay: {type: overcurrent, every: line, overload: 100%, curve: iec-very, dial: 0.15, rate: 5 Hz}
  pmus: {type: pmu, every: bus, rate: 2 Hz, to: [pdc], link: {preset: t1, distance: 200 km, jitter: 1 ms, loss: 1%}}
  pdc: {type: pdc, node: centre, wait: 50 ms, to: [scheme]}
  scheme: {type: overload-shedding, node: centre, retry_after: 0.5 s}
  switches: {type: actuator, node: field, loads: all, generators: all, operate: 100 ms}
criteria:
  unwanted_trips: {except: [load.*, gen.*]}
  overload: {from: 30 s}
record: {signals: [branch.*.p, bus.*.f], every: 100 ms}
