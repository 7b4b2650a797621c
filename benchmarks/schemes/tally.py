"""Counts what a scheme saves, and what it does without need."""

from dataclasses import dataclass

import cosim

HEADINGS = (
    "Scheme",
    "System",
    "Failing runs",
    "Saved",
    "Saved by an ideal detector",
    "Passing runs",
    "False actions",
    "Harm",
)


@dataclass
class Tally:
    """One row of the table: a scheme on a system."""

    scheme: str
    system: str
    failing: int = 0  # disturbances that fail with no scheme
    saved: int = 0  # of those, the ones that pass with it
    ideal: int = 0  # of those, the ones that pass with the same action, by an ideal detector
    passing: int = 0  # disturbances that pass with no scheme
    false_actions: int = 0  # of those, the ones in which it acts
    harm: int = 0  # of those, the ones that fail with it

    def count(self, unaided: cosim.Result, aided: cosim.Result, ideal_passes: bool) -> None:
        """Add one disturbance, as it was run without the scheme and with it."""
        if unaided.passed:
            self.passing += 1
            self.false_actions += bool(aided.summary["actions"])
            self.harm += not aided.passed
        else:
            self.failing += 1
            self.saved += aided.passed
            self.ideal += ideal_passes

    def row(self) -> str:
        """The row, in Markdown."""
        return _row(*vars(self).values())


def table(tallies: list[Tally]) -> str:
    """The whole table, in Markdown."""
    rule = ["---"] * len(HEADINGS)
    return "\n".join([_row(*HEADINGS), _row(*rule), *(tally.row() for tally in tallies)])


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
