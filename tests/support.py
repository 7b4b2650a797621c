"""Small systems whose behaviour is known in closed form, and ways to run them."""

import ast
import re
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import cosim
import scenarios
from comms import Clock, Link, Message, Network, Transport
from grid.formats.raw import parse_raw
from grid.formats.raw.layout import sections

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
BUILT_IN = Path(scenarios.__file__).parent
EXACT = {"network.links.uplink.jitter": "0 ms", "network.links.uplink.loss": 0}  # for gen-trip


def raw_text(revision=33, header=None, **parts):
    """A RAW file from the lines of its sections, such as `bus` and `switched_shunt`."""
    lines = [header or f"0, 100.0, {revision}, 0, 0, 60.0", "title", "second title"]
    given = {name.replace("_", " ").casefold(): text for name, text in parts.items()}
    for section in sections(revision):
        text = given.pop(section.replace("-", " ").casefold(), "")
        lines += [*(line.strip() for line in text.strip().splitlines()), "0"]
    assert not given
    return "\n".join([*lines, "Q", ""])


def raw_case(revision=33, **parts):
    return parse_raw(raw_text(revision, **parts), "case.raw")


TWO_BUSES = {"bus": "1,'A',230,3\n2,'B',230,1", "generator": "1,'1',0,0,9999,-9999,1.0"}


def machine_and_infinite_bus(folder, models, x=0.2, **parts):
    """80 MW from bus 1, at 1 pu, over two circuits that together have the reactance `x`."""
    system = {
        "bus": "1,'MACHINE',230,2\n2,'SYSTEM',230,3",
        "generator": "1,'1',80,0,999,-999,1.0,0,100,0,0.3\n2,'1',0,0,999,-999,1.0,0,100,0,1e-7",
        "branch": f"1,2,'1',0,{2 * x}\n1,2,'2',0,{2 * x}",
    }
    (folder / "case.raw").write_text(raw_text(**system | parts))
    return {"case": folder / "case.raw", "models": {2: {"GENCLS": {"H": 0, "D": 0}}, **models}}


def simulate(grid, duration_s, *events, **rest):
    """Events are (time, keys). Numbers are in SI units."""
    script = {f"event{k}": {"at": at_s, **keys} for k, (at_s, keys) in enumerate(events)}
    grid = {"case": grid} if isinstance(grid, str) else grid
    return cosim.run({"grid": grid, "duration": duration_s, "events": script, **rest})


def at(result, signal, time_s):
    return np.interp(time_s, result.signals.time, result.signals[signal])


def times_of(result, kind):
    return result.events.time[result.events.kind == kind].tolist()


class Bench:
    """A sender `a` on node A and a receiver `b` on node B. With no `links`, one link "l" has the settings."""

    def __init__(self, links=None, transport=None, seed=0, options=None, **settings):
        self.clock, self.deliveries = Clock(), []
        links = links or {"l": Link(between=("A", "B"), **settings)}
        self.network = Network(self.clock, links, self._take, seed=seed, **options or {})
        self.network.attach("a", "A", transport or Transport())
        self.network.attach("b", "B")
        self.flow = self.network.connect("a", "b")

    def _take(self, delivery):
        self.deliveries.append((self.clock.now_ns / 1e9, delivery))

    def send(self, times_s, size_bytes=100, sender="a", receiver="b", topic=""):
        """Each message holds its number and the time at which it left."""
        for k, time_s in enumerate(times_s):
            message = Message(sender, receiver, (k, time_s), size_bytes, topic)
            self.clock.at(round(time_s * 1e9), 10**9, self.network.send, message)
        return self

    def run(self, until_s=1e5, sender="a"):
        """The numbers, arrival times and delays of what arrived."""
        self.clock.run_through(round(until_s * 1e9))
        got = [(time_s, d.message.payload) for time_s, d in self.deliveries if d.message.sender == sender]
        rows = [(payload[0], time_s, time_s - payload[1]) for time_s, payload in got if len(payload) == 2]
        return np.array(rows, float).reshape(-1, 3).T


_ODD_WORDS = (
    "",
    "0",
    "-1",
    "1",
    "2",
    "3",
    "4",
    "1e-9",
    "1e9",
    "-1e30",
    "1e999",
    "nan",
    "0.5",
    "x",
    "'",
    '"',
    "/",
    ",",
    "Q",
)


def mutations(text, words=_ODD_WORDS):
    """A strategy: the text with a few of its words, characters or lines changed, dropped or doubled, or cut short."""

    def mutate(edits):
        changed = text
        for how, where, word, character in edits:
            pieces = re.split(r"(\n)" if how in ("drop line", "double line") else r"([\s,;]+)", changed)
            k = 2 * (where % ((len(pieces) + 1) // 2))
            if how == "cut":
                pieces = pieces[:k]
            else:
                new = {"word": word, "character": character + pieces[k], "double line": f"{pieces[k]}\n{pieces[k]}"}
                pieces[k] = new.get(how, "")
            changed = "".join(pieces)
        return changed

    how = st.sampled_from(["word"] * 8 + ["character", "drop line", "double line", "cut"])
    edit = st.tuples(how, st.sampled_from(range(997)), st.sampled_from(words), st.characters(codec="utf-8"))
    return st.lists(edit, min_size=1, max_size=3).map(mutate)


def recorder(node, *signals, **settings):
    return {
        "type": f"{Path(__file__).parent / 'agents' / 'probes.py'}:Recorder",
        "node": node,
        "signals": signals,
        **settings,
    }


def frames_seen(result):
    """A row for each frame that a recorder got: arrival, stamp, its signals, and the STAT words."""
    rows = result.events[result.events.kind == "frame"]
    return [(row.time, float(row.target), *ast.literal_eval(row.detail)) for row in rows.itertuples()]
