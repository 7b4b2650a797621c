# A first-swing textbook case: a fault with no scheme and no network
#
# The machines are classical, with no damping and no governors, so only the first swing means
# anything: after it they swing for ever, and the frequency drifts.
#
# The critical clearing time:
#   cosim limit clearing-time --vary events.fault.duration --between 50ms 400ms
grid:
  case: wscc9
duration: 4 s
events:
  fault: {at: 1 s, do: fault, bus: 7, duration: 5 cycles, open: [7-5]}
