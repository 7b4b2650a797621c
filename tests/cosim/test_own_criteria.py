"""A user's own criterion."""

from dataclasses import dataclass

import pytest
from jsonschema import validate

import cosim
from cosim.criteria import table

NADIR = """
from dataclasses import dataclass
import cosim

@dataclass
class Dip(cosim.Criterion):
    bus: int
    min_pu: float = 0.5

    def prepare(self, run):
        run.watch(f"bus.{self.bus}.v")

    def judge(self, run):
        lowest = run.values(f"bus.{self.bus}.v")[run.times_s > 1.3].min()
        return cosim.CriterionResult(lowest >= self.min_pu, lowest, f"{len(run.commanded)} commands")
"""


@pytest.fixture
def scenario(tmp_path):
    def write(source=NADIR, keys="bus: 8"):
        (tmp_path / "mine.py").write_text(source)
        text = f"extends: gen-trip\ncriteria:\n  dip: {{type: 'mine.py:Dip', {keys}}}\n  load_lost: {{max: 1 MW}}\n"
        (tmp_path / "s.yaml").write_text(text)
        return tmp_path / "s.yaml"

    return write


def test_it_is_judged_on_the_true_signals_and_decides_the_verdict(scenario, tmp_path):
    result = cosim.run(scenario(), {"record": {"signals": "bus.8.v", "every": "1 cycle"}}, out=tmp_path / "out")
    lowest = result.signals.query("time > 1.3")["bus.8.v"].min()
    found = result.summary["criteria"]["dip"]
    assert found == {"met": lowest >= 0.5, "value": pytest.approx(lowest), "detail": "1 commands"}
    assert cosim.run(tmp_path / "out" / "scenario.yaml").summary["criteria"]["dip"] == found
    limit = cosim.limit(scenario(), "criteria.dip.min", (0.1, 1.2), scan=4)
    assert limit.limit == pytest.approx(lowest, abs=1e-3)


def test_a_sweep_on_workers_has_its_value_and_names_it_when_missed(scenario):
    runs = cosim.sweep(scenario(), {"criteria.dip.min": [0.1, 1.2]}, workers=2, progress=False).runs
    assert runs.passed.tolist() == [True, False]
    assert runs.missed.tolist() == ["", "dip"]
    assert runs["value.dip"].nunique() == 1


def test_a_value_that_is_no_number_is_never_met(scenario):
    result = cosim.run(scenario(NADIR.replace("lowest >= self.min_pu, lowest", "True, float('nan')")))
    assert not result.passed
    assert result.summary["criteria"]["dip"]["judged"] is False


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("def judge", "def judged", "abstract method.* '?judge"),
        ("run.watch(", "(", r"s.yaml:3: criteria.dip: bus.8.v is not watched"),
        ("return cosim.", "cosim.", "judge returned None"),
        ("[run.times_s > 1.3].min()", "[run.times_s > 1.3]", "one number"),
        (".min()", ".least()", r'mine.py:14: in criterion "dip": AttributeError'),
        ("(cosim.Criterion)", "", "no subclass of cosim.Criterion"),
    ],
)
def test_a_forgotten_step_is_an_error_that_says_where(scenario, old, new, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(scenario(NADIR.replace(old, new)))


def test_the_schema_admits_it():
    validate({"extends": "gen-trip", "criteria": {"dip": {"type": "mine.py:Dip", "bus": 8}}}, cosim.schema())


def test_a_key_in_the_table_that_nothing_would_judge_is_refused(monkeypatch):
    @dataclass(frozen=True)
    class Extended(table.Criteria):
        nadir_hz: float | None = None

    monkeypatch.setattr(table, "Criteria", Extended)
    with pytest.raises(TypeError, match="nadir_hz would judge nothing"):
        table._table()


def test_a_run_that_it_cuts_short_never_passes(scenario):
    source = NADIR.replace("[run.times_s > 1.3]", "") + "\n    def has_failed(self, run):\n        return True\n"
    with pytest.raises(cosim.InputError, match="has_failed ended the run early"):
        cosim.limit(scenario(source), "network.added_delay", (0, 0.2), scan=2)
