"""Chooses the controls for a contingency by trying them in time, beside doing nothing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agents import Action, Open, Rehearsal, Trip
from agents.rehearsal import Rehearse
from grid.case import Case
from grid.operating_point import Outage

LASTING_S = 300.0  # long enough for tap changers, limiters and recovering loads to have acted
POOR_VOLTAGE_PU = 0.9
POOR_FREQUENCY_SHARE = 0.02  # from nominal


class Choice(NamedTuple):
    """What is stored for a contingency, and what the trials showed."""

    actions: Sequence[Action]
    account: str  # in words, to follow the contingency's name
    needs_warning: bool = False
    is_unsolved: bool = False


@dataclass(frozen=True, kw_only=True)
class Trials:
    """The trials of one outage on the model of the grid."""

    rehearse: Rehearse
    outage: Outage
    start: Case | None  # the operating point, if it is not the planned one
    nominal_hz: float
    horizon_s: float  # the least time for which the criteria are applied
    soonest_s: Callable[[Action], float]  # from the outage to an action's effect
    leeway_s: float  # how much later than that it may come

    def choose(self, proposals: Callable[[], Iterable[tuple[Sequence[Action], str]]]) -> Choice:
        """Take nothing if the grid passes unaided, or else the first proposal that works and lasts.

        Each proposal is its actions, and if the power flow gave none, the reason.
        """
        unaided = self._run((), 0.0, self.horizon_s)
        need = f"fails unaided ({unaided.why})"
        if unaided.passed:
            lasting = self._for_long((), unaided)
            is_sound = lasting.passed and not self._ends_poorly(lasting)
            # With no criteria to go by, a poor end is reason enough to act.
            if unaided.criteria or is_sound:
                return self._without_controls(lasting)
            need = f"does poorly unaided ({lasting.why or f'it {_end_of(lasting)}'})"
        tried: list[Sequence[Action]] = []
        second_best = None
        reason = "the power flow shows nothing to correct"
        for actions, failure in proposals():
            if failure and not tried:
                reason = f"the power flow gives none, as {failure}"
            if not actions or actions in tried:
                continue
            tried.append(actions)
            trial = self._at_both_times(actions)
            if not trial.passed:
                reason = f"those from the power flow fail too ({trial.why})"
                continue
            trial = self._for_long(actions, trial)
            if not trial.passed:
                reason = f"those from the power flow fail in a longer run ({trial.why})"
                continue
            account = f"{need}. With its controls it {_end_of(trial)}"
            if not trial.unsettled and not self._ends_poorly(trial):
                return Choice(actions, account)
            doubt = trial.unsettled or "that is far from nominal"
            reason = f"with those from the power flow it {_end_of(trial)}; {doubt}"
            if not second_best and not unaided.passed:
                second_best = Choice(actions, f"{account}; {doubt}", needs_warning=True)
        account = f"{need}, and is unsolved. No controls are stored, since {reason.rstrip('.')}"
        return second_best or Choice((), account, needs_warning=True, is_unsolved=True)

    def check(self, actions: Sequence[Action]) -> Choice:
        """Try the controls that the user gave, which are stored whatever the trial shows."""
        trial = self._at_both_times(actions)
        if trial.passed:
            return Choice(actions, f"passes with the controls given, and {_end_of(trial)}")
        unaided = self._run((), 0.0, self.horizon_s)
        without = "passes" if unaided.passed else "fails too"
        account = f"fails with the controls given ({trial.why}). Without them it {without}"
        return Choice(actions, account, needs_warning=True)

    def _without_controls(self, lasting: Rehearsal) -> Choice:
        account = "passes unaided, so no controls are stored"
        if not lasting.passed:
            account += f". But in a longer run it fails ({lasting.why}). To have it corrected, "
            return Choice((), f"{account}set horizon: {LASTING_S:g} s", needs_warning=True)
        account += f". It {_end_of(lasting)}"
        if self._ends_poorly(lasting):
            account += ". To have that corrected, tighten the criteria of voltage and frequency"
            return Choice((), account, needs_warning=True)
        return Choice((), account)

    def _at_both_times(self, actions: Sequence[Action]) -> Rehearsal:
        """Try actions as late as they may come, and if they pass then, as soon."""
        latest = self._run(actions, self.leeway_s, self.horizon_s)
        if not latest.passed or not self.leeway_s:
            return latest
        soonest = self._run(actions, 0.0, self.horizon_s)
        return latest if soonest.passed else soonest

    def _for_long(self, actions: Sequence[Action], shorter: Rehearsal) -> Rehearsal:
        if self.horizon_s >= LASTING_S:
            return shorter
        return self._run(actions, self.leeway_s, LASTING_S)

    def _run(self, actions: Sequence[Action], late_s: float, for_s: float) -> Rehearsal:
        script: list[tuple[float, Action]] = [(0.0, Open(name)) for name in self.outage.branches]
        script += [(0.0, Trip(name)) for name in self.outage.generators]
        script += [(self.soonest_s(action) + late_s, action) for action in actions]
        return self.rehearse(script, self.start, for_s)

    def _ends_poorly(self, trial: Rehearsal) -> bool:
        """Say whether few operators would accept the end, whatever the criteria allow."""
        if trial.voltage_range_pu and trial.voltage_range_pu[0] < POOR_VOLTAGE_PU:
            return True
        most_hz = POOR_FREQUENCY_SHARE * self.nominal_hz
        return any(abs(hz - self.nominal_hz) > most_hz for hz in trial.frequency_range_hz or ())


def _end_of(trial: Rehearsal) -> str:
    facts = []
    if trial.frequency_range_hz:
        facts.append(f"{trial.frequency_range_hz[0]:.2f} Hz")
    if trial.voltage_range_pu:
        facts.append(f"{trial.voltage_range_pu[0]:.2f} pu at the lowest bus")
    facts.append(f"{trial.load_lost_mw:.0f} MW of load lost")
    return f"ends with {', '.join(facts)}"
