"""What a scheme has latched of the grid before a disturbance: its arming, row and outputs."""

from collections.abc import Callable, Iterable, Sequence

from agents.before_run import Setup
from agents.causes import Cause
from agents.combining import all_of
from agents.conditions import Condition
from agents.errors import SettingError
from agents.frames import Frame
from agents.logic.before import UndisturbedFrames
from agents.logic.remedies import Row, Table
from agents.logic.units import Units
from agents.pmu import Pmu
from agents.watchers import Watcher
from comms.clock import nanoseconds

Log = Callable[[str, str, str], None]


def watch_all(
    setup: Setup, conditions: Sequence[Condition], *key: str | int, latched: bool = False
) -> Watcher:
    """What follows a list of conditions that must all hold, and that stands under `key`."""
    watchers = []
    for position, condition in enumerate(conditions):
        with setup.blaming(*key, position):
            watchers.append(setup.watch(condition, latched=latched))
    return all_of(watchers)


def _watch_rows(setup: Setup, table: Table | None) -> list[tuple[Row, Watcher]]:
    """Each row with what follows its level, from the highest down."""
    if table is None:
        return []
    rows = []
    for position, row in enumerate(table.rows):
        try:
            rows.append((row, setup.watch(table.condition_of(row), latched=True)))
        except SettingError as error:
            place = ("rows", position) if error.key == ("above",) else ()
            raise SettingError(str(error), "table", *place, *error.key) from None
    return sorted(rows, key=lambda each: -each[0].above.value)


class Arming:
    """Judges `arm`, the table and the units' outputs on undisturbed frames, and keeps the answers.

    They stay as they are through a disturbance, and through any gap in the frames.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        arm: Sequence[Condition],
        table: Table | None,
        generators: Sequence[str],
        loads: Sequence[str],
        trigger: Watcher,
        settle_s: float,
        needs_row: bool,
    ) -> None:
        """With `needs_row`, it is not armed below the first row of the table."""
        self._needs_row = needs_row
        self.outputs_mw: dict[str, float] = {}  # of the units that have been heard of
        self._settle_ns = nanoseconds(settle_s)
        self._arm = watch_all(setup, arm, "arm", latched=True) if arm else None
        self._rows = _watch_rows(setup, table)
        self._latched = [watcher for _, watcher in self._rows]
        # The same conditions once more, to follow every frame.
        live = [watcher for _, watcher in _watch_rows(setup, table)]
        if self._arm:
            self._latched.insert(0, self._arm)
            live.insert(0, watch_all(setup, arm, "arm", latched=True))
        self._comparators = [each for watcher in self._latched for each in watcher.comparators()]
        self._live_comparators = [each for watcher in live for each in watcher.comparators()]
        self.units = Units(setup, generators, loads) if generators or loads else None
        self._signals = {unit: f"{unit}.p" for unit in self.units.actions} if self.units else {}

        pmus = {pmu for each in (*self._comparators, *trigger.comparators()) for pmu in each.pmus}
        for signal in self._signals.values():
            pmus.update(setup.plan.pmus_measuring(signal))
        settings = [setup.peers(Pmu, name)[0] for name in sorted(pmus)]
        nominal_hz = setup.plan.case.frequency_hz
        self._frames = UndisturbedFrames(settings, nominal_hz, trigger, live, self._settle_ns)
        self._logged: tuple[bool, Row | None] | None = None
        self._is_held = False
        self._newest_ns = -1
        self._false: dict[str, tuple[str, ...]] = {}  # in the last frame latched from each sender

    @property
    def row(self) -> Row | None:
        """The highest row of the table that the signal has reached."""
        return next((row for row, watcher in self._rows if watcher.is_met()), None)

    @property
    def is_armed(self) -> bool:
        """Whether the scheme may act."""
        if self._arm and not self._arm.is_met():
            return False
        return not self._needs_row or self.row is not None

    def readings(self) -> str:
        """The readings on which it rests, in words."""
        return "; ".join(dict.fromkeys(each.reading() for each in self._comparators))

    def marked(self, cause: Cause, stamp_ns: int) -> Cause:
        """The cause of an action at a stamp, saying also if the arming was old or false."""
        cause = cause._replace(stale=cause.stale or self._is_stale(stamp_ns))
        return cause.resting_on(event for events in self._false.values() for event in events)

    def note_taken(self, units: Iterable[str]) -> None:
        """Count these units as off, until an undisturbed frame says otherwise."""
        for unit in units:
            if unit in self.outputs_mw:
                self.outputs_mw[unit] = 0.0

    def take(self, frame: Frame, log: Log, *, is_acting: bool) -> None:
        """Take in a frame that the trigger has judged, and log what changes."""
        for undisturbed in self._frames.take(frame, is_acting=is_acting):
            self._latch(undisturbed)
            self._log_change(log)
        self._newest_ns = max(self._newest_ns, frame.stamp_ns)
        is_held = self._frames.is_held(self._newest_ns)
        if is_held and not self._is_held:
            log("hold", "", "a disturbance has begun, and the arming stays as it was")
        elif self._is_held and not is_held:
            log("release", "", "the arming follows the grid again")
        self._is_held = is_held

    def _is_stale(self, stamp_ns: int) -> bool:
        """Whether it rests on a signal that has not come for the settling time."""
        for latched, live in zip(self._comparators, self._live_comparators, strict=True):
            silent_ns = stamp_ns - live.judged_ns
            if latched.is_met() and silent_ns > self._settle_ns + live.period_ns:
                return True
        return False

    def _latch(self, frame: Frame) -> None:
        for watcher in self._latched:
            watcher.judge(frame)
        for unit, signal in self._signals.items():
            output_mw = frame.value(signal)
            if output_mw is not None:
                self.outputs_mw[unit] = output_mw
        if frame.readings:
            self._false[frame.sender] = frame.false_reads

    def _log_change(self, log: Log) -> None:
        is_armed = self.is_armed
        row = self.row if is_armed else None
        if not self._latched or (is_armed, row) == self._logged:
            return
        is_known = all(each.judged_ns >= 0 for each in self._comparators)
        if self._logged is None and not is_armed and not is_known:
            return
        detail = self.readings()
        if row:
            detail += f": the row above {row.above.value:g} {row.above.unit}".rstrip()
        log("arm" if is_armed else "disarm", "", detail)
        self._logged = (is_armed, row)
