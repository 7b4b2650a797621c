# The default criteria of TPL-001-WECC-CRT-3 (WR1), and the limits of NERC TPL-001-5 (Table 1) on
# loading and on load loss. docs/criteria.md says which figures were confirmed from a source.
# Check them against the edition that binds you: this set is an aid, and shows no compliance.

# Steady-state voltage. The standard gives no window for it: the last 2 s are our choice.
wecc-voltage-normal: {type: voltage, categories: P0, min: 0.95, max: 1.05, last: 2 s}
wecc-voltage-post: {type: voltage, categories: P1-P7, min: 0.90, max: 1.10, last: 2 s}
wecc-deviation:
  {type: voltage, categories: P1, buses: load, relative: true, min: 92%, max: 108%, last: 2 s}

# Transient voltage, at the buses that serve load.
wecc-recovery:
  {type: recovery, categories: P1-P7, buses: load, relative: true, to: 80%, within: 20 s,
   after: disturbance}
wecc-dip-70:
  {type: voltage, categories: P1-P7, buses: load, relative: true, after: clearing, once_above: 80%,
   min: 70%, for: 30 cycles}
wecc-dip-80:
  {type: voltage, categories: P1-P7, buses: load, relative: true, after: clearing, once_above: 80%,
   min: 80%, for: 2 s}

# Oscillations must be positively damped.
wecc-damping: {type: damping, categories: P1-P7, at_least: 0}

# Facility ratings.
tpl-loading-normal: {type: overload, categories: P0, rating: normal, last: 2 s}
tpl-loading-post: {type: overload, categories: P1-P7, rating: emergency, last: 2 s}

# Non-consequential load loss. Table 1 forbids it in some further events, but only above 300 kV.
tpl-load-loss: {type: load_lost, categories: [P0, P1, P2.1, P3], max: 0 MW, consequential: false}
