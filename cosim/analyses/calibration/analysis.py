"""`cosim.calibrate`: finds, by simulation, the settings that a scheme takes under `calibration`."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cosim.analyses.basis import with_basis
from cosim.analyses.calibration.islanding import calibrate_islanding
from cosim.analyses.calibration.outcome import Calibrated, Values
from cosim.analyses.calibration.sensitivities import runback_sensitivities
from cosim.analyses.calibration.thresholds import swing_thresholds
from cosim.analyses.options import chosen_agent
from cosim.common.files import writing_file
from cosim.errors import translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.parsing import folded
from grid.errors import counted

_HEADING = "# A calibration by cosim calibrate"
_WIDTH = 100  # of a comment


class _Method(NamedTuple):
    """How one type of scheme is calibrated."""

    find_values: Callable[[Scenario, Any], Calibrated | Values]  # from the scenario and the scheme
    subject: str  # what each entry of the values is for


_METHODS = {
    "angle_instability": _Method(swing_thresholds, "generator"),
    "islanding": _Method(calibrate_islanding, "plant"),
    "runback": _Method(runback_sensitivities, "outage"),
}


class Calibration(Finding):
    """The answer of `cosim.calibrate`. A file with its printed text can stand for its `values`."""

    @property
    def agent(self) -> str:
        """The name of the agent that was calibrated."""
        return str(self.summary["agent"])

    @property
    def values(self) -> Values:
        """What goes under the agent's key `calibration`."""
        return dict(self.summary["calibration"])


@with_basis
def calibrate(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    agent: str | None = None,
    out: str | Path | None = None,
) -> Calibration:
    """Calibrate an `angle-instability`, `islanding` or `runback` agent.

    The scenario's events and network play no part. `out` is a file for the calibration.
    """
    document = Document.open(scenario).with_overrides(overrides)
    methods = _methods_by_agent(document)
    if not methods:
        raise document.error(
            ("agents",), "there is no angle-instability, islanding or runback agent to calibrate."
        )
    name = chosen_agent(methods, agent, "--agent")
    method = methods[name]
    with translated():
        uncalibrated = {f"agents.{each}.calibration": None for each in methods}
        loaded = load_scenario(document.overridden(uncalibrated))
        with loaded.document.blaming("agents", name):
            found = method.find_values(loaded, loaded.agents[name])
    if not isinstance(found, Calibrated):
        found = Calibrated(found)

    warnings = [*loaded.warnings, *found.warnings]
    summary = {"agent": name, "calibration": found.values, **found.summary, "warnings": warnings}
    text = _as_yaml(found)
    if out is not None:
        with writing_file(Path(out), (_HEADING.encode(),), "an earlier calibration") as scratch:
            scratch.write_text(f"{text}\n", encoding="utf-8")
    covered = counted(len(found.values), method.subject)
    verdict = f'The agent "{name}" is calibrated for {covered}. {found.finding}'.rstrip()
    return Calibration(summary, text, verdict=verdict)


def _methods_by_agent(document: Document) -> dict[str, _Method]:
    """Find the agents that take a calibration.

    The scenario is not loaded for this, since it may name a calibration that is yet to be made.
    """
    agents = document.data.get(document.key_of("agents")[0])
    if not isinstance(agents, dict):
        return {}
    methods = {}
    for name, settings in agents.items():
        if not isinstance(settings, dict):
            continue
        for key, value in settings.items():
            if folded(key) == "type" and folded(value) in _METHODS:
                methods[name] = _METHODS[folded(value)]
    return methods


def _as_yaml(found: Calibrated) -> str:
    lines = [f"{_HEADING}. It holds for this case near this operating point."]
    lines += textwrap.wrap(found.finding, _WIDTH, initial_indent="# ", subsequent_indent="# ")
    for name, settings in found.values.items():
        lines.append(f"{_as_yaml_key(name)}: {_as_yaml_value(settings)}")
    return "\n".join(lines)


def _as_yaml_value(value: Any) -> str:
    """Write a value in YAML's flow style, with each entry of a list on a line of its own."""
    if isinstance(value, dict):
        pairs = [f"{_as_yaml_key(key)}: {_as_yaml_value(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        entries = [f"\n  {_as_yaml_value(item)}" for item in value]
        return "[" + ",".join(entries) + "]"
    return str(value)


def _as_yaml_key(name: str) -> str:
    if re.fullmatch(r"[\w/-]+", name):
        return name
    return json.dumps(name)
