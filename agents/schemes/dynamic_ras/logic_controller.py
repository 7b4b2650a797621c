"""The logic controller: an event-based scheme whose trips an analysis keeps up to date."""

from collections import deque
from dataclasses import dataclass, field
from statistics import median_low
from typing import ClassVar

from agents import Action, Echo, Frame, GeneratorName, Period, SettingError, Setup, Trip
from agents.commands import ECHO_BYTES
from agents.schemes.dynamic_ras.messages import READINESS_BYTES, ArmingTable, Readiness
from agents.schemes.event_ras import EventRas
from comms.clock import nanoseconds
from comms.settings import Transport
from grid.errors import listed
from grid.names import ALL

GOOSE = Transport("goose")
REMEMBERED_FRAMES = 120
REMEMBERED_ECHOES = 8

# An echo that takes this many times the usual met an outage, and says nothing of the channel.
HELD_UP_RATIO = 2.0

# Over a transport that makes up for losses, it reports only such a change, and this often.
NOTABLE_CHANGE_S = 1e-3
REPORT_EVERY_S = 5.0

MOST_UNITS_LISTED = 99


class _TripChannel:
    """The recent tests of the channel to one actuator."""

    def __init__(self, test_every_s: float) -> None:
        self._test_every_s = test_every_s
        self._echoes: list[tuple[float, Echo]] = []  # each with when it came back

    def take(self, echo: Echo, now_s: float) -> None:
        """Note an echo.

        Tests that an outage held up reach the actuator in a bunch, of which only the last counts.
        """
        apart_ns = self._test_every_s * 1e9 / 2
        kept = []
        for back_s, earlier in self._echoes:
            if abs(echo.done_ns - earlier.done_ns) > apart_ns:
                kept.append((back_s, earlier))
        kept.append((now_s, echo))
        self._echoes = kept[-REMEMBERED_ECHOES:]

    def tripping_s(self, now_s: float) -> float | None:
        """The longest recent time from a command to the breaker, or None if no test came back."""
        since_s = now_s - REMEMBERED_ECHOES * self._test_every_s
        times_s = []
        for back_s, echo in self._echoes:
            if back_s > since_s:
                times_s.append((echo.done_ns - echo.sent_ns) / 1e9)
        if not times_s:
            return None
        longest_s = HELD_UP_RATIO * median_low(times_s)
        return max(time_s for time_s in times_s if time_s <= longest_s)


@dataclass(kw_only=True, eq=False)
class LogicController(EventRas):
    """An `event-ras` whose actions an `arming` agent replaces.

    `then` holds until the first table comes, and each table until the next. It tests its trip
    channels, and reports its action time to each agent that has a link with it both ways.
    """

    may_be_idle: ClassVar[bool] = True
    generators: tuple[GeneratorName, ...] = field()  # required here, though not of an event-ras
    """The units that it may be armed to trip, or `all`."""
    then: tuple[Action, ...] = ()
    """What it does until the first table comes."""
    transport: Transport = GOOSE
    supervision_s: Period = 0.25
    """The time between tests of its trip channels."""

    def on_before_run(self, setup: Setup) -> None:
        """Find the actuators of the units that it may trip."""
        if any(str(name).casefold() == ALL for name in self.generators):
            self.generators = tuple(setup.plan.names.all("gen"))
        if not self.generators:
            raise SettingError("list the units that it may trip.", "generators")
        super().on_before_run(setup)
        self._owners: dict[str, list[str]] = {}  # by generator
        for name in self.generators:
            setup.will_command(Trip(name), "generators")
            self._owners[name] = setup.plan.actuators(Trip(name))
        actuators = sorted(set().union(*self._owners.values()))
        self._channels = {name: _TripChannel(self.supervision_s) for name in actuators}
        self._frame_ages_s: deque[float] = deque(maxlen=REMEMBERED_FRAMES)
        self._table_numbers: dict[str, int] = {}  # the newest from each analysis
        self._reported: Readiness | None = None
        self._summary = setup.summary
        self._summary.set("action_time", None)

    def on_start(self) -> None:
        """Begin to test the trip channels, if there is an analysis to report to."""
        if self._plan.links:
            self._supervise()

    def on_recovery(self) -> None:
        """Arm again, and go on testing."""
        super().on_recovery()
        self.on_start()

    def is_spent(self) -> bool:
        """Never, since it goes on testing and reporting."""
        return False

    def on_frame(self, frame: Frame) -> None:
        """Note the frame's age, and judge the conditions."""
        self._frame_ages_s.append(self.now_s - frame.stamp_s)
        super().on_frame(frame)

    def on_message(self, sender: str, content: object) -> None:
        """Take an actuator's echo, or a table that is newer than the last from its sender."""
        if isinstance(content, Echo) and sender in self._channels:
            self._channels[sender].take(content, self.now_s)
        elif isinstance(content, ArmingTable):
            is_newer = content.number > self._table_numbers.get(sender, 0)
            if is_newer and not self._has_acted:
                self._arm(sender, content)

    def _arm(self, sender: str, table: ArmingTable) -> None:
        units = table.units[self.name]
        trips = tuple(Trip(name, id=f"armed {name}") for name in units)
        is_first = not self._table_numbers
        if is_first or trips != self.then:
            detail = f"trip {listed(units, MOST_UNITS_LISTED)}" if units else "no action"
            self.log("arm", "", detail)
        self._table_numbers[sender] = table.number
        self._summary.count("tables")
        self.then = trips
        self._remedies.replace_first(trips)

    def _supervise(self) -> None:
        """Test each trip channel, and report what the earlier tests have shown."""
        now_ns = nanoseconds(self.now_s)
        for actuator in self._channels:
            self.send(actuator, Echo(now_ns), ECHO_BYTES)
        tripping_s = self._tripping_times_s()
        if tripping_s and self._frame_ages_s:
            action_s = self._action_s(max(tripping_s.values()))
            self._report(Readiness(tuple(tripping_s), action_s, now_ns))
        elif self._reported:
            self._report(Readiness((), self._reported.action_s, now_ns))
        self.after(self.supervision_s, self._supervise)

    def _tripping_times_s(self) -> dict[str, float]:
        """For each unit that can be reached, the time through the fastest of its actuators."""
        found = {}
        for generator, owners in self._owners.items():
            tested_s = [self._channels[owner].tripping_s(self.now_s) for owner in owners]
            answered_s = [time_s for time_s in tested_s if time_s is not None]
            if answered_s:
                found[generator] = min(answered_s)
        return found

    def _action_s(self, tripping_s: float) -> float:
        """The worst recent time from a switching to the trip.

        It adds up the wait for a frame, the frame's age, its own logic, and the trip channel.
        """
        trigger = self._triggers[0]
        seeing_s = (trigger.period_ns + max(trigger.needed_ns, 0)) / 1e9
        return seeing_s + max(self._frame_ages_s) + self.processing_s + tripping_s

    def _report(self, readiness: Readiness) -> None:
        readiness = readiness._replace(has_acted=self._has_acted)
        if not self._is_worth_reporting(readiness):
            return
        self._reported = readiness
        self._summary.set("action_time", readiness.action_s)
        for analysis in self._plan.links:
            self.send(analysis, readiness, READINESS_BYTES)

    def _is_worth_reporting(self, readiness: Readiness) -> bool:
        """Over UDP every report is sent, since any may be lost."""
        last = self._reported
        if last is None or self.transport.protocol == "udp":
            return True
        if readiness.generators != last.generators or readiness.has_acted != last.has_acted:
            return True
        if abs(readiness.action_s - last.action_s) >= NOTABLE_CHANGE_S:
            return True
        return readiness.sent_ns - last.sent_ns >= REPORT_EVERY_S * 1e9
