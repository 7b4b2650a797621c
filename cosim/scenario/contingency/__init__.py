"""One contingency as a planner states it, and the timed actions that it stands for."""
