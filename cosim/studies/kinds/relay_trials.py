"""One fault of a coordination study: as it is, with each end's relays dead, and with the line's pilot channel out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from agents.actuator import Actuator
from agents.relays.line import LineRelay
from agents.relays.out_of_step import OutOfStep
from cosim.common.text import shown
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import Row, first_scheme_action_ns
from grid.actions import Fault
from grid.errors import listed
from grid.names import End

PICKUP_SAMPLES = (
    1.5  # a relay that picks up within so many samples of a switching saw a jump, and not a swing
)
NOTHING_RECORDED = {"record": {"signals": [], "every": 1000}}


class RelayTrip(NamedTuple):
    """A line relay's first operation."""

    after_s: float  # from the fault's start
    relay: str
    element: str
    on_a_swing: bool


class Backup(NamedTuple):
    """What happens when the relays at one end are dead."""

    bus: int
    primary: RelayTrip
    trip: RelayTrip | None
    trial: RelayTrial

    @property
    def margin_s(self) -> float | None:
        return None if self.trip is None else self.trip.after_s - self.primary.after_s


class RelayTrial:
    """One run of the fault to the end, since relays go on after synchronism is lost."""

    def __init__(
        self,
        document: Document,
        event: str,
        dead: Sequence[str] = (),
        severed: Iterable[tuple[str, str]] = (),
    ) -> None:
        failures = {
            f"events.dead {k}": {"at": 0, "do": "fail", "agent": name}
            for k, name in enumerate(dead)
        }
        self.run = run = Cosimulation(
            load_scenario(document.overridden(NOTHING_RECORDED | failures))
        )
        for sender, receiver in severed:
            run.network.sever(sender, receiver)
        run.finish()
        scenario, simulation = run.scenario, run.simulation
        self.start_ns, fault = next(
            (each.time_ns, each.what)
            for each in scenario.events
            if each.name == event and isinstance(each.what, Fault)
        )
        self.ends = scenario.start.names.branch(fault.branch).ends
        self.relays = {
            name: agent for name, agent in run.host.agents.items() if isinstance(agent, LineRelay)
        }
        self.own = {
            name: relay.bus for name, relay in self.relays.items() if relay.own_end in self.ends
        }
        self.cleared_s: float | None = next(
            each["clearing_time"] for each in run.finish().faults if each["source"] == event
        )
        lost_s = simulation.lost_synchronism_s
        self.lost_after_s = None if lost_s is None else lost_s - self.start_ns / 1e9
        self.trips = self._first_trips(self.start_ns)

    def outcome(self) -> Iterator[str]:
        """What is wrong with how the grid ends."""
        if self.cleared_s is None:
            watched = shown((self.run.scenario.duration_ns - self.start_ns) / 1e9, "s")
            yield f"the fault is not cleared in {watched}"
        if self.lost_after_s is not None:
            yield f"the system is unstable after {shown(round(self.lost_after_s, 3), 's')}"

    def early_trips(self) -> Iterator[str]:
        return (
            f"{trip.relay} trips before the fault"
            for trip in self._first_trips(0)
            if trip.after_s < 0
        )

    def overtrips(self) -> Iterator[str]:
        for trip in self.trips:
            in_step = self.lost_after_s is None or trip.after_s < self.lost_after_s
            if in_step and trip.relay not in self.own:
                yield f"{trip.relay} overtrips by {trip.element}"

    def pilot_channel(self) -> list[tuple[str, str]]:
        """The flows from the line's relays to its other end: to relays there, or to breakers by transfer trip."""
        agents = self.run.host.agents
        return [
            (sender, receiver)
            for sender, receiver in self.run.host.directory.connections
            if sender in self.own
            and isinstance(far := agents[receiver], LineRelay | Actuator)
            and far.bus not in (None, self.own[sender])
        ]

    def _first_trips(self, since_ns: int) -> list[RelayTrip]:
        found: dict[str, RelayTrip] = {}
        for time_ns, source, kind, _, detail in self.run.host.notes:
            if (
                kind == "operate"
                and time_ns >= since_ns
                and source in self.relays
                and source not in found
            ):
                after_s = (time_ns - self.start_ns) / 1e9
                found[source] = RelayTrip(
                    after_s, source, detail, self._is_on_a_swing(source, time_ns)
                )
        return list(found.values())

    def _is_on_a_swing(self, name: str, time_ns: int) -> bool:
        """A fault picks a relay up as it starts, or as a breaker takes some infeed away. A swing does so in between."""
        relay, simulation = self.relays[name], self.run.simulation
        if isinstance(relay, OutOfStep):
            return True
        own = (
            each
            for each in self.run.host.operations
            if each.controller == name and each.time_ns >= time_ns
        )
        operation = next(own, None)
        picked_up_ns = (
            operation.cause.stamp_ns if operation else time_ns
        )  # if its breaker never moved, it is not known
        if (
            simulation.lost_synchronism_s is not None
            and picked_up_ns / 1e9 >= simulation.lost_synchronism_s
        ):
            return True
        window_ns = PICKUP_SAMPLES * relay.interval_s * 1e9
        at_a_switching = any(
            0 <= picked_up_ns - each.time_ns <= window_ns for each in simulation.changes
        )
        return operation is not None and not at_a_switching


def examine(event: str, margin_s: float, document: Document) -> Row:
    """The row of the fault that is the scenario's `event`."""
    intact = RelayTrial(document, event)
    backups = list(filter(None, (_backup(document, event, intact, end) for end in intact.ends)))
    channel = intact.pilot_channel()
    no_pilot = RelayTrial(document, event, severed=channel) if channel else None

    ras_ns = first_scheme_action_ns(intact.run, intact.start_ns)
    ras_s = None if ras_ns is None else (ras_ns - intact.start_ns) / 1e9
    ras_margin_s = None if ras_s is None or intact.cleared_s is None else ras_s - intact.cleared_s

    as_designed = [*intact.outcome(), *intact.early_trips(), *intact.overtrips()]
    as_designed += _narrow_margins(backups, margin_s)
    if ras_margin_s is not None and ras_margin_s < 0:
        as_designed.append("the RAS acts before the fault is cleared")
    on_backup = [problem for backup in backups for problem in _backup_problems(backup)]
    pilot_out = [*no_pilot.outcome(), *no_pilot.overtrips()] if no_pilot else []
    pilot_out = _under(
        "with the pilot channel out", [each for each in pilot_out if each not in as_designed]
    )

    first = next(iter(intact.trips), None)
    margins = [
        (each.margin_s, each.trip.relay)
        for each in backups
        if each.trip and each.margin_s is not None
    ]
    least_s, backup_relay = min(margins, default=(None, ""))
    backup_times_s = [each.trial.cleared_s for each in backups]
    return {
        "first_relay": first.relay if first else "",
        "first_element": first.element if first else "",
        "first_after": first.after_s if first else None,
        "clearing_time": intact.cleared_s,
        "backup_relay": backup_relay,
        "backup_margin": least_s,
        "no_backup_at": ", ".join(str(each.bus) for each in backups if each.trip is None),
        "backup_clearing_time": None
        if None in backup_times_s
        else max(filter(None, backup_times_s), default=None),
        "backup_stable": all(each.trial.lost_after_s is None for each in backups)
        if backups
        else None,
        "pilot_out_clearing_time": no_pilot.cleared_s if no_pilot else None,
        "pilot_out_stable": no_pilot.lost_after_s is None if no_pilot else None,
        "ras_after": ras_s,
        "ras_margin": ras_margin_s,
        "stable": intact.lost_after_s is None,
        "as_designed": "; ".join(as_designed),
        "on_backup": "; ".join(on_backup),
        "with_pilot_out": "; ".join(pilot_out),
        "miscoordination": "; ".join([*as_designed, *on_backup, *pilot_out]),
    }


def _backup(document: Document, event: str, intact: RelayTrial, end: End) -> Backup | None:
    """None if no relay at this end operates even when they are sound."""
    primary = next((trip for trip in intact.trips if intact.own.get(trip.relay) == end.bus), None)
    if primary is None:
        return None
    trial = RelayTrial(
        document, event, dead=[name for name, bus in intact.own.items() if bus == end.bus]
    )
    beside = {
        each
        for branch in intact.run.scenario.start.names.branches_at(end.bus)
        for each in branch.ends
    }
    tripping_anyway = {
        trip.relay for trip in intact.trips if intact.relays[trip.relay].own_end not in beside
    }
    others = (
        trip
        for trip in trial.trips
        if trip.relay not in intact.own and trip.relay not in tripping_anyway
    )
    return Backup(
        end.bus, primary, next((trip for trip in others if not trip.on_a_swing), None), trial
    )


def _narrow_margins(backups: Sequence[Backup], margin_s: float) -> Iterator[str]:
    for backup in backups:
        if backup.trip and backup.margin_s is not None and backup.margin_s < margin_s - 1e-9:
            yield f"{backup.trip.relay} is only {shown(backup.margin_s, 's')} behind {backup.primary.relay}"


def _backup_problems(backup: Backup) -> list[str]:
    found = list(backup.trial.outcome())
    if backup.trip is None and (
        swung := [trip.relay for trip in backup.trial.trips if trip.on_a_swing]
    ):
        found.append(f"only the swing trips {listed(swung, 3)}")
    return _under(f"with the relays at bus {backup.bus} dead", found)


def _under(condition: str, problems: Sequence[str]) -> list[str]:
    return [f"{condition}, {', and '.join(problems)}"] if problems else []
