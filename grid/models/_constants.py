"""Numbers that several models use when they initialise.

Compiled equations must not use them. The cache of compiled code notices a change only in the
files that hold the functions, so such a constant belongs beside its function.
"""

MIN_LAG_S = 0.002  # the least that is used for a time constant by which the equations divide
LOOP_SETTLING_S = 1e-3  # of a lag that is put in to break an algebraic loop
ROUND_OFF_PU = 1e-9  # a starting value may be out by this much through rounding alone
