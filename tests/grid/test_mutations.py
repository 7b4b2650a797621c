"""Whatever is done to a file, the outcome is a result or a clear error."""

import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from grid import CaseError, ComputationError, solve_power_flow
from grid.actions import Fault
from grid.dynamics.data import DynamicData
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.library import Library, built_in
from grid.dynamics.simulation import Simulation
from grid.formats.dyr import parse_dyr
from grid.formats.matpower import parse_matpower
from grid.formats.raw import parse_raw
from tests.grid.test_matpower import CASE
from tests.support import BUILT_IN, mutations, raw_text

RAW = raw_text(
    bus="1,'A',230,3\n2,'B',230,2\n3,'C',115,1\n4,'D',13.8,1",
    load="3,'1',1,1,1,50,20,5,1,5,-1",
    fixed_shunt="3,'1',1,0,5",
    generator="1,'1',0,0,99,-99,1.02,0,100,0,0.2\n2,'1',30,0,20,-20,1.01,3,100,0,0.2,0,0.1,1,1,100",
    branch="1,2,'1',0.01,0.1,0.02",
    transformer="2,3,4,'1',2,3,2,1000,0.01\n9e4,0.1,100,9e4,0.1,100,9e4,0.1,100\n230,230,0,0,0,0,1,3,250,210,1.02,0.98,33,1\n115\n13.8",
    two_terminal_dc="'L',1,5,20,100,0,1\n1,1,30,5,0.1,2,230,0.36,1\n3,1,30,15,0.1,2,115,0.75,1",
    vsc_dc="'V',1,1\n1,1,2,100,1,10,1\n2,2,1,5,1.01,10,1",
    impedance_correction="1,0.9,1.1,1.1,0.9",
    facts="'S',4,0,1,0,0,1,5",
    switched_shunt="3,1,0,1,1.05,0.95,0,100,'',5,2,5",
)
NINE_BUSES = solve_power_flow(parse_raw((BUILT_IN / "cases" / "wscc9.raw").read_text(), "case.raw"))
HOSTS = {"exciter": "GENROU", "governor": "GENROU", "stabiliser": "GENROU SEXS", "excitation limiter": "GENROU SEXS"}
HOSTS |= {"converter control": "REGCA1", "plant control": "REGCA1 REECB1"}
ADDRESSES = {"load": "5 '{}BL' 1", "tap changer": "2 '{}' 7 1", "switched shunt": "5 '{}'", "HVDC terminal": "1 '{}'"}


def record(name):
    model = built_in(name)
    values = " ".join(str(getattr(model.parameters, field)) for field in model.parameters.recorded())
    return f"{ADDRESSES.get(model.role.value, '3 {!r} 1').format(name)} {values} /\n"


def dyr_with(name):
    hosts = "".join(map(record, HOSTS.get(built_in(name).role.value, "").split()))
    return mutations(record(name)).map(lambda text: "1 'GENCLS' 1 23 0 /\n2 'GENCLS' 1 6 0 /\n" + hosts + text)


def solves_or_explains(parse, text):
    try:
        flow = solve_power_flow(parse(text, "case"), adjust_taps=True, adjust_shunts=True)
    except CaseError as error:
        assert re.match(r"case(:\d+)?: \S+ ", str(error))
    else:
        assert np.isfinite(flow.v).all() if flow.converged else "does not converge" in flow.failure


def test_the_files_that_get_mutated_are_sound():
    assert solve_power_flow(parse_raw(RAW, "case")).converged


@settings(max_examples=250)
@given(mutations(RAW))
def test_a_mutated_raw_file(text):
    solves_or_explains(parse_raw, text)


@settings(max_examples=250)
@given(mutations(CASE + "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 2^1;\n"))
def test_a_mutated_matpower_file(text):
    solves_or_explains(parse_matpower, text)


@settings(max_examples=400)
@given(st.sampled_from(Library().names()).flatmap(dyr_with))
def test_a_mutated_dyr_file(text):
    try:
        simulation = Simulation(InitialConditions(NINE_BUSES, DynamicData(parse_dyr(text, "case"))))
        simulation.record(simulation.signals.select(["default"]), 0.3)
        simulation.schedule(10**8, Fault(bus=8, x_pu=0.1, duration_s=0.05))
        assert np.isfinite(simulation.finish(3 * 10**8)).all()
    except CaseError as error:
        assert str(error).startswith("case")
    except ComputationError as error:
        assert len(str(error).split()) > 8
