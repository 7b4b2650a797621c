# Permissive overreach clears a fault near a line's end at once; with no channel it waits for zone 2
grid:
  case: wscc9-governed
duration: 3 s
seed: 1
events:
  fault: {at: 1 s, do: fault, branch: 5-7, along: 92%}
agents:
  relay: {type: distance, every: line, scheme: pott, link: {preset: t1, latency: 6 ms, jitter: 0.5 ms, loss: 0.5%}}
criteria:
  clearing_time: 100 ms
  unwanted_trips: 0
