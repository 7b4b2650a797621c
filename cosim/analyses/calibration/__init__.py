"""Finds, by simulation, the settings that a scheme takes under `calibration`."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cosim.analyses.calibration.boundaries import stability_boundaries
from cosim.analyses.calibration.sensitivities import runback_sensitivities
from cosim.analyses.calibration.thresholds import swing_thresholds
from cosim.common.files import writing_file
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.parsing import folded
from grid.errors import counted, listed, suggestion

_METHODS: dict[str, Callable[[Scenario, Any], dict[str, dict[str, Any]]]] = {
    "angle_instability": swing_thresholds,
    "islanding": stability_boundaries,
    "runback": runback_sensitivities,
}
_HEADING = "# A calibration by cosim calibrate"


class Calibration(Finding):
    """`values` can stand under the agent's key `calibration`, as can a file with the printed text."""

    @property
    def agent(self) -> str:
        return str(self.summary["agent"])

    @property
    def values(self) -> dict[str, dict[str, Any]]:
        return dict(self.summary["calibration"])


def calibrate(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    agent: str | None = None,
    out: str | Path | None = None,
) -> Calibration:
    """Calibrate an `angle-instability`, `islanding` or `runback` agent. The events and network play no part."""
    document = Document.open(scenario).with_overrides(overrides)
    section = document.data.get(document.key_of("agents")[0])
    kinds = {
        name: folded(value)
        for name, settings in (section.items() if isinstance(section, dict) else ())
        for key, value in (settings.items() if isinstance(settings, dict) else ())
        if folded(key) == "type" and folded(value) in _METHODS
    }
    chosen = [name for name in kinds if name.casefold() == (agent or name).casefold()]
    if not kinds:
        raise document.error(
            ("agents",), "there is no angle-instability, islanding or runback agent to calibrate."
        )
    if len(chosen) != 1:
        raise InputError(
            f"--agent: {suggestion(agent, kinds)}"
            if agent
            else f"name one of {listed(kinds)} with --agent."
        )
    with translated():
        loaded = load_scenario(
            document.overridden({f"agents.{name}.calibration": None for name in kinds})
        )
        (name,) = chosen
        with loaded.document.blaming("agents", name):
            values = _METHODS[kinds[name]](loaded, loaded.agents[name])
    covered = counted(len(values), "outage" if kinds[name] == "runback" else "generator")
    summary = {"agent": name, "calibration": values, "warnings": loaded.warnings}
    found = Calibration(
        summary, _as_yaml(values), verdict=f'The agent "{name}" is calibrated for {covered}.'
    )
    if out is not None:
        with writing_file(Path(out), (_HEADING.encode(),), "an earlier calibration") as scratch:
            scratch.write_text(f"{found}\n", encoding="utf-8")
    return found


def _as_yaml(values: dict[str, dict[str, Any]]) -> str:
    def plain(name: str) -> str:
        return name if re.fullmatch(r"[\w/-]+", name) else json.dumps(name)

    rows = (
        f"{plain(name)}: {{{', '.join(f'{plain(k)}: {v}' for k, v in row.items())}}}"
        for name, row in values.items()
    )
    return "\n".join([f"{_HEADING}. It holds for this case near this operating point.", *rows])
