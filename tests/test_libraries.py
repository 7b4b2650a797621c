"""What we assume of our libraries beyond their public interface. If one of these fails, that library has changed."""

import inspect
from concurrent.futures import ProcessPoolExecutor

import simpy


def test_simpy_keeps_its_time_and_an_events_outcome_where_the_clock_reads_them():
    environment = simpy.Environment(7)
    event = environment.event().succeed(3)
    assert (environment._now, event._ok, event._value) == (7, True, 3), "see comms/clock.py"


def test_numba_can_compile_without_reference_counts():
    from numba.core.cpu import CPUTargetOptions

    assert hasattr(CPUTargetOptions, "_nrt"), "see _OPTIONS in grid/dynamics/compiling.py"


def test_a_process_pool_lists_its_processes():
    with ProcessPoolExecutor(1) as pool:
        assert isinstance(pool._processes, dict), "see cosim/studies/workers.py"


def test_pandapower_gives_its_table_of_branches():
    import pandapower.networks
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    net = pandapower.networks.case9()
    to_ppc(net, init="flat", mode="pf")
    assert len(_pd2ppc(net)[0]["branch"]) == 9, "see grid/formats/pandapower_in/branches.py"
    assert net._pd2ppc_lookups["branch"] == {"line": (0, 9)}, "see grid/formats/pandapower_in/branches.py"


def test_mosaik_keeps_a_simulators_inputs_where_we_look_for_repeats():
    import mosaik
    from mosaik.simmanager import SimRunner

    source = inspect.getsource(SimRunner)
    assert all(f"self.{name}" in source for name in ("persistent_inputs", "pulled_inputs", "outputs"))
    with mosaik.World({}, skip_greetings=True, configure_logging=False) as world:
        assert world._async_world.compile(use_cache=True) == {}, "see the mosaik simulators"
