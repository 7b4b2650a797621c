"""PMUs' frames on their way to PDCs, in bulk: compiled code in place of an object for each.

A frame's fate does not depend on its values, so the way from a PMU's sampling to a PDC's set is
whole numbers in arrays. Python is entered for each set that leaves, and for each other packet that
shares a queue with the frames. The events, their order and their random draws are exactly those of
`comms`, `agents.pmu` and `agents.pdc`; `tests/agents/test_bulk.py` holds the two together.

Only the undisturbed case is written twice. Before anything else happens to one of these links or
agents, all that is under way is handed back to them, and they go on to the end of the run.
"""
