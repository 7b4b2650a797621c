"""Takes the regular samples that fall within a step, before that step is taken. Compiled."""

from typing import Any

from grid.arrays import Floats
from grid.dynamics.compiling import block, inlined, routine
from grid.dynamics.interpolation import fit_piece, interpolate
from grid.dynamics.layout import FAR_OFF_NS, Records, Sampling, System
from grid.dynamics.reading import read
from grid.dynamics.runge_kutta import state_after
from grid.dynamics.timing import sample_time_ns


@routine
def read_at(system: System, at_ns: int, probes: Records, out: Floats) -> None:
    """Read probes at a time short of the next step's end, from a trial step."""
    read(system, state_after(system, float(at_ns - system.clock[0].now_ns)), probes, out)


@block
def _row_start(series: Any) -> int:
    """Where the sample that is due goes in `Sampling.values`."""
    return int(series.start + series.next % series.room * series.width)


@block
def _move_on(series: Any) -> None:
    """Make the next sample due that some report holds."""
    series.next += 1
    if series.depth < series.every:
        until_a_report = (series.first - series.next) % series.every
        series.next += max(until_a_report - series.depth + 1, 0)
    series.due_ns = sample_time_ns(series.next, series.rate_hz, series.offset_ns)


@block
def _soonest_ns(table: Records) -> int:
    soonest_ns = FAR_OFF_NS
    for k in range(len(table)):
        soonest_ns = min(soonest_ns, table[k].due_ns)
    return soonest_ns


@inlined
def _read_due(system: System, sampling: Sampling, series: Any, at_ns: int) -> None:
    probes = sampling.probes[series.first_probe : series.first_probe + series.width]
    if series.width:
        read_at(system, at_ns, probes, sampling.values[_row_start(series) :])
    _move_on(series)


@block
def _interpolate_due(sampling: Sampling, clock: Any, series: Any, before_ns: int) -> bool:
    """Take a series' samples up to a time or to the piece's end. False if one must be read."""
    while series.due_ns < before_ns and series.due_ns - clock.now_ns < clock.piece_to_ns:
        if not interpolate(sampling, clock, series, sampling.values[_row_start(series) :]):
            return False
        _move_on(series)
    return True


@inlined
def take_samples(system: System, before_ns: int, step_ns: int) -> None:
    """Take all samples that are due before a time within the next step, which has this length."""
    clock = system.clock[0]
    sampling = system.sampling
    fitted = sampling.series[: sampling.interpolated]
    others = sampling.series[sampling.interpolated :]

    # These go in order of time, so that those of one instant share a trial step.
    read_ns = _soonest_ns(others)
    while read_ns < before_ns:
        for k in range(len(others)):
            if others[k].due_ns == read_ns:
                _read_due(system, sampling, others[k], read_ns)
        read_ns = _soonest_ns(others)

    # These go last, since they leave the whole step tried.
    fitted_ns = _soonest_ns(fitted)
    while fitted_ns < before_ns:
        while fitted_ns - clock.now_ns >= clock.piece_to_ns:
            fit_piece(system, step_ns)
        for k in range(len(fitted)):
            while not _interpolate_due(sampling, clock, fitted[k], before_ns):
                _read_due(system, sampling, fitted[k], fitted[k].due_ns)
        fitted_ns = _soonest_ns(fitted)
    clock.sample_due_ns = min(read_ns, fitted_ns)


@inlined
def repeat_last_samples(system: System, before_ns: int) -> None:
    """In a run that has stopped, give the samples that are due the state that it ended in."""
    sampling = system.sampling
    for k in range(len(sampling.series)):
        while sampling.series[k].due_ns < before_ns:
            _read_due(system, sampling, sampling.series[k], system.clock[0].now_ns)
