# A PMU and a breaker for a controller in another process; with none, synchronism is lost
#
#   cosim serve outside-control --accept-commands --wait
grid:
  case: wscc9-governed
duration: 4 s
events:
  fault: {at: 1 s, do: fault, bus: 7, duration: 200 ms, open: [7-5]}
agents:
  pmu7: {type: pmu, node: sub7, bus: 7, branches: [7-5], rate: 60 Hz}
  breaker: {type: actuator, node: plant2, generators: [2], operate: 2 cycles}
criteria:
  frequency: {min: 58 Hz, max: 62 Hz}
  load_lost: 0 MW
