"""The trials in which one component gives wrong data or a wrong command, on a sound grid.

`listing` makes them. `fooling` works out false values from a scheme's conditions, `extremes` serves
for schemes that have none, and `commands` for controllers and actuators.
"""

from cosim.studies.kinds.false_trials.listing import actuator_trials, false_operation_trials

__all__ = ["actuator_trials", "false_operation_trials"]
