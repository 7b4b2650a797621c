"""What runs share of their switchings must never show in their answers."""

import numpy as np
import pytest

from cosim.scenario.loading import load_scenario, open_document
from grid.actions import Bank, Close, Fault, Open, Shed, Tap, Trip
from grid.admittance import bus_matrix
from grid.dynamics import factorising
from grid.dynamics.factorising import MatrixPattern
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.recent import Recent
from grid.dynamics.simulation import Simulation
from tests.support import machine_and_infinite_bus

# Neighbours differ in one thing only.
SCRIPTS = [
    [],
    [Fault(bus=1, x_pu=0.5)],
    [Fault(bus=1, x_pu=0.6)],
    [Fault(bus=3, x_pu=0.6)],
    [Fault(branch="1-2/1", along=0.3, x_pu=0.5)],
    [Fault(branch="1-2/1", along=0.4, x_pu=0.5)],
    [Open("1-2/1")],
    [Open("1-2/1", end=1)],
    [Open("1-2/1"), Close("1-2/1")],
    [Open("1-3")],
    [Trip("1", 0.2)],
    [Trip("1", 0.3)],
    [Shed("3", 0.3)],
    [Tap("1-3")],
    [Tap("1-3", -1)],
    [Bank(3)],
    [Bank(3, 2)],
]


@pytest.fixture
def new_start(tmp_path):
    grid = machine_and_infinite_bus(
        tmp_path,
        {1: {"GENCLS": {"H": 5, "D": 0}}},
        bus="1,'MACHINE',230,2\n2,'SYSTEM',230,3\n3,'TOWN',115,1",
        branch="1,2,'1',0,0.4,0.05\n1,2,'2',0,0.4,0.05",
        load="3,'1',1,1,1,20,5",
        transformer="1,3,0,'1'\n0,0.1\n1,0,0,0,0,0,1,3,1.1,0.9,1.2,0.8,33\n1",
        switched_shunt="3,1,0,1,1.2,0.8,0,100,'',0,3,5",
    )
    start = load_scenario(open_document({"grid": grid, "duration": 1}, None, None)).start
    return lambda: InitialConditions(start.flow, start.data)


def rows_of(start, script):
    simulation = Simulation(start)
    simulation.record(simulation.signals.select(["default", "branch.*.p"]), 0.4)
    for number, action in enumerate(script, 1):
        simulation.schedule(number * 10**8, action)
    return simulation.finish(4 * 10**8).tobytes()


def test_a_run_is_the_same_whatever_ran_from_its_start_before(new_start):
    alone = [rows_of(new_start(), script) for script in SCRIPTS]
    assert len(set(alone)) == len(SCRIPTS)
    shared = new_start()
    assert [rows_of(shared, script) for script in SCRIPTS * 2] == alone * 2


def test_runs_from_one_start_factorise_each_state_once(new_start, monkeypatch):
    factorised = []
    splu = factorising.splu
    monkeypatch.setattr(factorising, "splu", lambda *given, **more: factorised.append(1) or splu(*given, **more))
    start = new_start()
    for duration_s in (0.05, 0.06, 0.07):
        rows_of(start, [Fault(bus=1, duration_s=duration_s, open=("1-2/1",))])
    assert len(factorised) == 3  # before, during and after the fault


def test_the_value_used_longest_ago_is_forgotten():
    recent = Recent(2)
    made = []
    for key in "abacab":
        assert recent.get(key, lambda key=key: made.append(key) or key.upper()) == key.upper()
    assert made == list("abcb")


def test_the_fixed_pattern_gives_the_bus_matrix_to_the_last_digit():
    random = np.random.default_rng(1)
    ends = np.array([random.choice(12, 2, replace=False) for _ in range(150)])  # bus 12 has no branch
    two_ports = random.normal(size=(150, 2, 2)) + 1j * random.normal(size=(150, 2, 2))
    to_ground = random.normal(size=13) + 0j
    matrix = MatrixPattern(ends, 13).matrix(two_ports, to_ground)
    assert np.array_equal(matrix.toarray(), bus_matrix(ends, two_ports, to_ground).toarray())
