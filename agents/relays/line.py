"""A relay at one end of a branch, with what follows its trip: breaker failure and reclosing."""

from dataclasses import dataclass
from typing import Any, Self

from agents import (
    Action,
    BranchName,
    Close,
    NotNegative,
    Open,
    Positive,
    SettingError,
    Setup,
    Trip,
)
from agents.controller import Wired
from agents.relays.base import Relay
from grid.arrays import Complexes, Floats, Mask
from grid.names import Names

FLOWING_PU = 0.02  # a current detector's setting
OPEN_CIRCUIT = complex(1e9)  # the impedance that a relay takes when no current flows


@dataclass(kw_only=True, eq=False)
class LineRelay(Wired, Relay):
    """The base of the relays that protect a branch. A subclass writes `_protect`.

    One that can rest writes `_pickups` and `may_pick_up`. The breaker is watched here.
    """

    branch: BranchName
    """The branch that it protects."""
    operate_s: NotNegative | None = None
    """Its own time; one cycle if not given."""
    breaker_failure_s: Positive | None = None
    """If current still flows this long after a trip, it opens all else at its bus."""
    reclose_s: tuple[Positive, ...] = ()
    """The dead time before each attempt."""
    reclaim_s: Positive = 10.0
    """Closed for this long, it has all its attempts again."""

    def on_before_run(self, setup: Setup) -> None:
        """Find its end of the branch, have that sampled, and declare what it may open."""
        super().on_before_run(setup)
        names = setup.plan.names
        with setup.blaming("branch"):
            self.branch = names.branch(self.branch).seen_from(self.bus)
        self.own_end = names.branch(self.branch).ends[0]
        self._line = names.case.branches[self.own_end.branch]
        self._operate_s = self._cycle_s if self.operate_s is None else self.operate_s

        self._current = 0j
        self._closed = True
        self._closed_at_s = 0.0
        self._tripped = False  # by this relay, with the breaker yet to open
        self._transferred = False  # likewise, by the far relay
        self._opened_by_another = False
        self._may_reclose = False
        self._attempts = 0
        self._commands_sent = 0

        signals = [
            f"bus.{self.bus}.v_re",
            f"bus.{self.bus}.v_im",
            f"branch.{self.branch}.i_re",
            f"branch.{self.branch}.i_im",
            f"branch.{self.branch}.closed",
        ]
        setup.sample(self.bus, signals, self._on_sample, self.rate_hz)

        setup.will_command(Open(self.branch, self.bus), "branch")
        self._backup_trips = self._trips_of_other_feeders(names) if self.breaker_failure_s else []
        for action in self._backup_trips:
            setup.will_command(action, "breaker_failure")

    def on_recovery(self) -> None:
        """Forget a trip that was under way."""
        super().on_recovery()
        self._tripped = False
        self._transferred = False

    def _trips_of_other_feeders(self, names: Names) -> list[Action]:
        """What takes off all else that feeds this bus."""
        actions: list[Action] = []
        for branch in names.all("branch", self.bus):
            if branch != self.branch:
                actions.append(Open(branch, self.bus))
        for generator in names.all("gen", self.bus):
            actions.append(Trip(generator))
        return actions

    def _far_relays(self, setup: Setup, named: str | None) -> list[Self]:
        """The relays of the same type at the far end, or of those the one that is named."""
        names = setup.plan.names
        far = []
        for end in names.branch(self.branch).ends[1:]:
            for relay in setup.peers(type(self), named, bus=end.bus):
                if self.own_end in names.branch(relay.branch).ends:
                    far.append(relay)
        return far

    def _link_to_partner(self, setup: Setup, named: str | None) -> str:
        """Declare a link to the far relay that is named, or to the only one, and give its name."""
        far = self._far_relays(setup, named)
        if len(far) != 1:
            raise SettingError(
                f"one relay of this type must stand at the far end of {self.branch}; there are "
                f"{len(far)}. Add it, or name it with remote.",
                "remote",
            )
        setup.link(far[0].name)
        return far[0].name

    def _on_sample(self, v_re: float, v_im: float, i_re: float, i_im: float, status: float) -> None:
        current = complex(i_re, i_im)
        self._current = current
        closed = bool(status)
        if closed != self._closed:
            self._closed = closed
            if closed:
                self._closed_at_s = self.now_s
            else:
                self._on_opening()
        self._protect(complex(v_re, v_im), current)

    def _protect(self, voltage: complex, current: complex) -> None:
        """Called with each sample. The current flows into the branch."""

    def _is_idle(self) -> bool:
        return not self._tripped and super()._is_idle()

    def _limits(self) -> tuple[complex, ...]:
        return (self._closed, *self._pickups())

    @classmethod
    def _may_stir(cls, sample: Floats, earlier: Floats, *limits: Any) -> Mask:
        v_re, v_im, i_re, i_im, status = sample
        known_status, *pickups = limits
        picks_up = cls.may_pick_up(v_re + 1j * v_im, i_re + 1j * i_im, *pickups)
        return picks_up | (status != known_status)

    def _pickups(self) -> tuple[complex, ...]:
        """The settings that `may_pick_up` needs of this relay."""
        raise NotImplementedError

    @staticmethod
    def may_pick_up(voltage: Complexes, current: Complexes, *pickups: Any) -> Mask:
        """For each idle relay of a fleet, whether `_protect` may do more than remember a sample."""
        raise NotImplementedError

    def _trip(
        self,
        reason: str,
        *,
        both_ends: bool = False,
        reclose: bool = True,
        picked_up_s: float | None = None,
    ) -> None:
        """Open the breaker, and start the timer for its failure.

        The delay budget starts at `picked_up_s`, or else when the running element picked up.
        """
        if self._tripped or not self._closed:
            return
        self._tripped = True
        self._may_reclose = reclose
        self.log("operate", f"branch.{self.branch}", reason)
        end = None if both_ends else self.bus
        self._issue(Open(self.branch, end), because=picked_up_s)
        if self.breaker_failure_s:
            self.after(
                self.breaker_failure_s,
                self._check_breaker,
                self._commands_sent,
                because=picked_up_s,
            )

    def _issue(self, *actions: Action, because: float | None = None) -> None:
        self._commands_sent += len(actions)
        self.command(*actions, because=because)

    def _check_breaker(self, commands_sent: int) -> None:
        """Clear the bus if current still flows, unless a later command has overtaken the trip."""
        is_same_trip = self._tripped and self._commands_sent == commands_sent
        if is_same_trip and abs(self._current) > FLOWING_PU:
            self._may_reclose = False
            self.log("operate", f"bus.{self.bus}", "breaker failure")
            self._issue(*self._backup_trips)

    def _on_opening(self) -> None:
        """Its breaker has opened. It recloses only after its own trip or a transfer trip."""
        if self.now_s - self._closed_at_s >= self.reclaim_s:
            self._attempts = 0
        recloses = self._may_reclose if self._tripped else self._transferred
        if recloses:
            self._start_dead_time()
        self._opened_by_another = not (self._tripped or self._transferred)
        self._tripped = False
        self._transferred = False

    def _hear_of_transfer_trip(self) -> None:
        """The far relay opens this end's breaker, and this one recloses it.

        The news may come before the breaker opens, or after.
        """
        if self._closed:
            self._transferred = True
        elif self._opened_by_another:
            self._opened_by_another = False
            self._start_dead_time()

    def _start_dead_time(self) -> None:
        if self._attempts < len(self.reclose_s):
            dead_time_s = self.reclose_s[self._attempts]
            reclosing = Close(self.branch, self.bus)
            self.after(dead_time_s, self._issue, reclosing)
            self._attempts += 1
        elif self.reclose_s:
            self.log("lockout", f"branch.{self.branch}")
