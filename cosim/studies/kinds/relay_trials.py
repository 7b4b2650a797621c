"""One fault of a coordination study.

It is run as it is, with each end's relays dead, and with the line's pilot channel out.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from agents.actuator import Actuator
from agents.relays.line import LineRelay
from agents.relays.out_of_step import OutOfStep
from cosim.analyses.scheme_actions import first_scheme_action_ns
from cosim.analyses.scripted_events import scripted_faults
from cosim.common.text import shown
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import Row
from grid.errors import listed
from grid.names import End

# A relay that picks up within so many samples of a switching saw a jump, and not a swing.
PICKUP_SAMPLES = 1.5
ROUNDING_S = 1e-9
MOST_RELAYS_LISTED = 3


class RelayTrip(NamedTuple):
    """A line relay's first operation."""

    after_s: float  # from the fault's start
    relay: str
    element: str
    on_a_swing: bool


class RelayTrial:
    """One run of the fault. It goes to the end, since relays go on after synchronism is lost.

    Its times are in seconds from the fault's start, and None for what never happened.
    """

    def __init__(
        self,
        document: Document,
        event: str,
        dead: Sequence[str] = (),
        severed: Iterable[tuple[str, str]] = (),
    ) -> None:
        """`event` names the fault. The `dead` agents and the `severed` flows are out throughout."""
        overrides: dict[str, Any] = {"record": {"signals": [], "every": 1000}}
        for number, name in enumerate(dead):
            overrides[f"events.dead {number}"] = {"at": 0, "do": "fail", "agent": name}
        scenario = load_scenario(document.overridden(overrides))
        run = Cosimulation(scenario)
        for sender, receiver in severed:
            run.network.sever(sender, receiver)
        outcome = run.finish()
        self._run = run

        scripted = next(each for each in scripted_faults(scenario) if each.name == event)
        self._start_ns = scripted.time_ns
        self._names = scenario.start.names
        self.ends = self._names.branch(scripted.fault.branch).ends
        self._relays: dict[str, LineRelay] = {}
        self.own_relays: dict[str, int | None] = {}  # the bus of each one on the faulted line
        for name, agent in run.host.agents.items():
            if isinstance(agent, LineRelay):
                self._relays[name] = agent
                if agent.own_end in self.ends:
                    self.own_relays[name] = agent.bus

        fault = next(each for each in outcome.faults if each["source"] == event)
        self.cleared_s: float | None = fault["clearing_time"]
        self._lost_at_s = outcome.verdict.lost_synchronism_s
        self.lost_after_s: float | None = None
        if self._lost_at_s is not None:
            self.lost_after_s = self._lost_at_s - self._start_ns / 1e9
        self.trips = self._first_trips(self._start_ns)

    @property
    def is_stable(self) -> bool:
        """Whether the machines stayed in step."""
        return self.lost_after_s is None

    def scheme_acts_after_s(self) -> float | None:
        """Find when the first command of a scheme took effect."""
        time_ns = first_scheme_action_ns(self._run, self._start_ns)
        if time_ns is None:
            return None
        return (time_ns - self._start_ns) / 1e9

    def grid_problems(self) -> list[str]:
        """Say what is wrong with how the grid ends."""
        problems = []
        if self.cleared_s is None:
            watched_s = (self._run.scenario.duration_ns - self._start_ns) / 1e9
            problems.append(f"the fault is not cleared in {shown(watched_s, 's')}")
        if self.lost_after_s is not None:
            lost_after = shown(round(self.lost_after_s, 3), "s")
            problems.append(f"the system is unstable after {lost_after}")
        return problems

    def early_trips(self) -> list[str]:
        """Say which relays trip before there is any fault."""
        early = [trip for trip in self._first_trips(0) if trip.after_s < 0]
        return [f"{trip.relay} trips before the fault" for trip in early]

    def overtrips(self) -> list[str]:
        """Say which relays of other lines trip while the machines are still in step."""
        problems = []
        for trip in self.trips:
            in_step = self.lost_after_s is None or trip.after_s < self.lost_after_s
            if in_step and trip.relay not in self.own_relays:
                problems.append(f"{trip.relay} overtrips by {trip.element}")
        return problems

    def pilot_channel(self) -> list[tuple[str, str]]:
        """List the flows from the line's relays to relays or breakers at its other end."""
        host = self._run.host
        flows = []
        for sender, receiver in host.directory.connections:
            if sender not in self.own_relays:
                continue
            agent = host.agents[receiver]
            if not isinstance(agent, LineRelay | Actuator):
                continue
            if agent.bus is not None and agent.bus != self.own_relays[sender]:
                flows.append((sender, receiver))
        return flows

    def remote_trips(self, bus: int) -> set[str]:
        """Name the relays that tripped, other than those on the branches that meet at a bus."""
        ends_nearby: set[End] = set()
        for branch in self._names.branches_at(bus):
            ends_nearby.update(branch.ends)
        tripped = {trip.relay for trip in self.trips}
        return {name for name in tripped if self._relays[name].own_end not in ends_nearby}

    def _first_trips(self, since_ns: int) -> list[RelayTrip]:
        trips: dict[str, RelayTrip] = {}
        for time_ns, source, kind, _, detail in self._run.host.notes:
            is_a_trip = kind == "operate" and source in self._relays
            if is_a_trip and time_ns >= since_ns and source not in trips:
                trips[source] = RelayTrip(
                    after_s=(time_ns - self._start_ns) / 1e9,
                    relay=source,
                    element=detail,
                    on_a_swing=self._is_on_a_swing(source, time_ns),
                )
        return list(trips.values())

    def _is_on_a_swing(self, name: str, trip_ns: int) -> bool:
        """Whether a power swing, and not the fault, picked a relay up.

        A fault does so as it starts, or as a breaker takes some infeed away. A swing does so in
        between.
        """
        relay = self._relays[name]
        if isinstance(relay, OutOfStep):
            return True
        pickup_ns = self._pickup_ns(name, trip_ns)
        if pickup_ns is None:
            return self._is_out_of_step_at(trip_ns)
        if self._is_out_of_step_at(pickup_ns):
            return True
        window_ns = PICKUP_SAMPLES * relay.interval_s * 1e9
        changes = self._run.simulation.changes
        return not any(0 <= pickup_ns - change.time_ns <= window_ns for change in changes)

    def _pickup_ns(self, name: str, trip_ns: int) -> int | None:
        """It is known from the breaker's operation, and so not if the breaker never moved."""
        for operation in self._run.host.operations:
            if operation.controller == name and operation.time_ns >= trip_ns:
                return operation.cause.stamp_ns
        return None

    def _is_out_of_step_at(self, time_ns: int) -> bool:
        return self._lost_at_s is not None and time_ns / 1e9 >= self._lost_at_s


class Backup(NamedTuple):
    """What happens when the relays at one end of the line are dead."""

    bus: int
    primary: RelayTrip  # the first trip at that end, with its relays sound
    trip: RelayTrip | None  # the first that stands in for it
    trial: RelayTrial


class _Margin(NamedTuple):
    """How long after a primary relay its backup trips."""

    seconds: float
    backup: str
    primary: str


def coordination_row(event: str, required_margin_s: float, document: Document) -> Row:
    """Run every trial of the fault that is the scenario's `event`, and give its columns."""
    intact = RelayTrial(document, event)
    backups = []
    for end in intact.ends:
        backup = _try_backup(document, event, intact, end.bus)
        if backup:
            backups.append(backup)
    channel = intact.pilot_channel()
    no_pilot = RelayTrial(document, event, severed=channel) if channel else None

    ras_after_s = intact.scheme_acts_after_s()
    ras_margin_s = None
    if ras_after_s is not None and intact.cleared_s is not None:
        ras_margin_s = ras_after_s - intact.cleared_s

    as_designed = intact.grid_problems() + intact.early_trips() + intact.overtrips()
    as_designed += _narrow_margins(backups, required_margin_s)
    if ras_margin_s is not None and ras_margin_s < 0:
        as_designed.append("the RAS acts before the fault is cleared")
    on_backup = []
    for backup in backups:
        on_backup += _backup_problems(backup)
    with_pilot_out = _pilot_problems(no_pilot, as_designed) if no_pilot else []

    return {
        **_first_trip_columns(intact.trips),
        "clearing_time": intact.cleared_s,
        **_backup_columns(backups),
        "pilot_out_clearing_time": no_pilot.cleared_s if no_pilot else None,
        "pilot_out_stable": no_pilot.is_stable if no_pilot else None,
        "ras_after": ras_after_s,
        "ras_margin": ras_margin_s,
        "stable": intact.is_stable,
        "as_designed": "; ".join(as_designed),
        "on_backup": "; ".join(on_backup),
        "with_pilot_out": "; ".join(with_pilot_out),
        "miscoordination": "; ".join(as_designed + on_backup + with_pilot_out),
    }


def _try_backup(document: Document, event: str, intact: RelayTrial, bus: int) -> Backup | None:
    """Run the fault with one end's relays dead, unless none of them trips even when sound."""
    dead = [name for name, at_bus in intact.own_relays.items() if at_bus == bus]
    primaries = [trip for trip in intact.trips if trip.relay in dead]
    if not primaries:
        return None
    trial = RelayTrial(document, event, dead=dead)
    # A distant relay that trips with everything working is no backup of this end.
    not_backups = intact.remote_trips(bus).union(intact.own_relays)
    for trip in trial.trips:
        if trip.relay not in not_backups and not trip.on_a_swing:
            return Backup(bus, primaries[0], trip, trial)
    return Backup(bus, primaries[0], None, trial)


def _margins(backups: Sequence[Backup]) -> list[_Margin]:
    margins = []
    for backup in backups:
        if backup.trip:
            seconds = backup.trip.after_s - backup.primary.after_s
            margins.append(_Margin(seconds, backup.trip.relay, backup.primary.relay))
    return margins


def _first_trip_columns(trips: Sequence[RelayTrip]) -> Row:
    if not trips:
        return {"first_relay": "", "first_element": "", "first_after": None}
    first = trips[0]
    return {
        "first_relay": first.relay,
        "first_element": first.element,
        "first_after": first.after_s,
    }


def _backup_columns(backups: Sequence[Backup]) -> Row:
    """The worse end's figures."""
    unbacked_buses = [str(backup.bus) for backup in backups if backup.trip is None]
    row: Row = {
        "backup_relay": "",
        "backup_margin": None,
        "no_backup_at": ", ".join(unbacked_buses),
        "backup_clearing_time": None,
        "backup_stable": None,
    }
    margins = _margins(backups)
    if margins:
        least = min(margins)
        row["backup_relay"] = least.backup
        row["backup_margin"] = least.seconds
    clearing_times_s = [backup.trial.cleared_s for backup in backups]
    if None not in clearing_times_s:
        row["backup_clearing_time"] = max(filter(None, clearing_times_s), default=None)
    if backups:
        row["backup_stable"] = all(backup.trial.is_stable for backup in backups)
    return row


def _narrow_margins(backups: Sequence[Backup], required_s: float) -> list[str]:
    problems = []
    for margin in _margins(backups):
        if margin.seconds < required_s - ROUNDING_S:
            behind = shown(margin.seconds, "s")
            problems.append(f"{margin.backup} is only {behind} behind {margin.primary}")
    return problems


def _backup_problems(backup: Backup) -> list[str]:
    problems = backup.trial.grid_problems()
    on_a_swing = [trip.relay for trip in backup.trial.trips if trip.on_a_swing]
    if backup.trip is None and on_a_swing:
        problems.append(f"only the swing trips {listed(on_a_swing, MOST_RELAYS_LISTED)}")
    return _under_condition(f"with the relays at bus {backup.bus} dead", problems)


def _pilot_problems(no_pilot: RelayTrial, as_designed: Sequence[str]) -> list[str]:
    """Only those that the scheme does not have with its channel working."""
    problems = no_pilot.grid_problems() + no_pilot.overtrips()
    new_problems = [problem for problem in problems if problem not in as_designed]
    return _under_condition("with the pilot channel out", new_problems)


def _under_condition(condition: str, problems: Sequence[str]) -> list[str]:
    """The problems as one, or none if there are none."""
    if not problems:
        return []
    return [f"{condition}, {', and '.join(problems)}"]
