"""The table of actions: nothing that an action needs can be forgotten in silence."""

import inspect
import re
from dataclasses import dataclass
from pathlib import Path

import pytest

import agents
from grid import actions, read_case
from grid.actions import ACTIONS, Action, Category, Close, Fault, Open, Ramp, Shed, Tap, Trip, table_of
from grid.dynamics import effects
from grid.names import Names
from tests.support import BUILT_IN

WHOLE = {"do": "pray", "category": Category.CONTROL, "rank": 1, "target": property(lambda self: "bus.1")}


def family(*members):
    """A base of its own, with a subclass for each set of attributes, so that the real table is left alone."""
    base = type("Base", (Action,), {})
    return base, [type(f"Kind{k}", (base,), attributes) for k, attributes in enumerate(members)]


def test_every_action_that_is_defined_is_in_the_table():
    defined = [kind for kind in vars(actions).values() if inspect.isclass(kind) and issubclass(kind, Action)]
    assert {kind for kind in defined if "do" in vars(kind)} == set(ACTIONS.values())


def test_a_users_scheme_can_import_every_action():
    for kind in ACTIONS.values():
        assert kind.__name__ in agents.__all__, "name it in agents/__init__.py"
        assert getattr(agents, kind.__name__) is kind


def test_a_whole_action_enters_the_table_by_being_defined():
    base, (kind,) = family(WHOLE)
    assert table_of(base) == {"pray": kind}


@pytest.mark.parametrize("forgotten", WHOLE)
def test_an_action_that_leaves_something_unsaid_is_refused(forgotten):
    base, _kinds = family({name: value for name, value in WHOLE.items() if name != forgotten})
    with pytest.raises(TypeError, match=f"Kind0 must state its {forgotten}"):
        table_of(base)


@pytest.mark.parametrize("own", [{"do": "hope"}, {"rank": 2}])
def test_two_actions_share_neither_a_word_nor_a_rank(own):
    base, _kinds = family(WHOLE, WHOLE | own)
    with pytest.raises(TypeError, match="Kind1 has the word or the rank of Kind0"):
        table_of(base)


def test_an_action_without_an_effect_is_refused():
    _, kinds = family(WHOLE)
    with pytest.raises(TypeError, match="Kind0 needs a row in EFFECTS"):
        effects.require_effects(kinds)


def test_an_action_that_lasts_a_while_needs_an_end(monkeypatch):
    monkeypatch.setitem(effects.EFFECTS, Ramp, effects.EFFECTS[Ramp]._replace(end=None))
    with pytest.raises(TypeError, match="Ramp lasts a while"):
        effects.require_effects([Ramp])


def test_the_order_within_an_instant_is_as_documented():
    page = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    in_order = r"`,?\s+(?:and\s+)?`".join(actions.words_in_order())
    assert re.search(f"`{in_order}`", page)


def test_actions_say_what_they_take_off():
    @dataclass(frozen=True)
    class Mine(Open):
        """A user's variant is of its parent's category."""

    examples = [Open("7-5"), Mine("7-5"), Trip("2", 0.5), Shed("5"), Close("7-5"), Fault(7), Tap("4-1")]
    assert [action.disconnects for action in examples] == [True] * 4 + [False] * 3
    assert [action.switches for action in examples] == [True] * 5 + [False] * 2
    assert Trip("2", 0.5).generators_tripped == ()
    assert Trip("2").generators_tripped == ("2",)
    assert Fault(7, duration_s=0.1, open=("7-5",)).branches_opened == ("7-5",)


def test_an_action_moves_the_breakers_that_it_names():
    names = Names(read_case(BUILT_IN / "cases" / "wscc9.raw"))

    def buses(action):
        return [end.bus for end in action.resolved(names).places(names)]

    assert buses(Open("7-5")) == [7, 5]
    assert buses(Open("7-5").confined_to(5)) == [5]
    assert buses(Fault(branch="7-5").confined_to(5)) == [7, 5]
    assert Trip("2").resolved(names).places(names) == ["gen.2/1"]
