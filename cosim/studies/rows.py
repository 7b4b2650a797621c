"""One job of a study, and the row that its run leaves."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from agents.controller import AgentRole, is_protection, role_of
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.summary import explain_operations
from grid.analysis.screening import margin_of

Row = dict[str, Any]
Task = Callable[[Document], Row]


class Job(NamedTuple):
    run: int
    labels: Row  # the columns that say which run this is
    overrides: dict[str, Any]
    flags: Mapping[str, str] = {}  # the option that gave each key, unless it is --vary

    def row(self, outcome: Row) -> Row:
        kept = {
            key: None if isinstance(v, float) and not math.isfinite(v) else v
            for key, v in outcome.items()
        }
        return {
            "run": self.run,
            **self.labels,
            "error": None,
            **kept,
            "overrides": json.dumps(self.overrides),
        }


def varied_by(
    document: Document, overrides: Mapping[str, Any], flags: Mapping[str, str]
) -> Document:
    """A copy whose errors name the option that gave the value."""
    for flag, pairs in groupby(overrides.items(), lambda pair: flags.get(pair[0], "--vary")):
        document = document.overridden(dict(pairs), flag)
    return document if overrides else document.overridden(None)


def attempt(task: Task, document: Document, job: Job) -> Row:
    """Whatever goes wrong becomes the row's `error`."""
    try:
        with translated():
            return job.row(task(varied_by(document, job.overrides, job.flags)))
    except (InputError, ComputationError) as error:
        return job.row({"error": str(error)})
    except (Exception, SystemExit) as error:
        return job.row({"error": f"{type(error).__name__}: {error}"})


def bystanders(run: Cosimulation) -> set[str]:
    """The relays, whose trips are not the scheme's; unless they are all the scheme that there is."""
    agents = run.host.agents
    relays = {name for name, agent in agents.items() if is_protection(agent)}
    commanding = (role_of(agent) is AgentRole.SCHEME for agent in agents.values())
    return relays if any(commanding) else set()


def first_scheme_action_ns(run: Cosimulation, since_ns: int) -> int | None:
    """When a command that was not a relay's first took effect. Set points have no id, and do not count."""
    commanded = (
        each for each in run.host.operations if each.action.id and each.time_ns >= since_ns
    )
    by_schemes = (
        each for each in commanded if not is_protection(run.host.agents.get(each.controller))
    )
    return next((each.time_ns for each in by_schemes), None)


def outcome(
    document: Document,
    until: Callable[[Cosimulation], bool] | None = None,
    *,
    schemes_only: bool = False,
) -> Row:
    """Of a run that ends when synchronism is lost, or else as `until` says; `stable` is then unknown."""
    run = Cosimulation(load_scenario(document), verdict_only=True)
    run.finish(until)
    simulation, verdict = run.simulation, run.finish().verdict
    lost_s, whole = simulation.lost_synchronism_s, run.end_ns == run.scenario.duration_ns
    ignored = bystanders(run) if schemes_only else set()
    actions = [action for action in explain_operations(run) if action["controller"] not in ignored]
    commanded = [action for action in actions if action["id"]]  # set points have none
    return {
        "stable": False if lost_s is not None else whole or None,
        "collapsed": verdict.collapsed,
        "passed": verdict.passed,
        "missed": ", ".join(verdict.missed),
        "unsettled": verdict.unsettled,
        "lost_synchronism_at": lost_s,
        "widest_angle_spread": simulation.widest_spread_deg,
        "ended_at": run.end_ns / 1e9,
        "actions": len(commanded),
        "first_action_at": commanded[0]["time"] if commanded else None,
        "last_action_at": commanded[-1]["time"] if commanded else None,
        "latency": commanded[0]["latency"] if commanded else None,
        "load_lost_mw": simulation.effects.lost_mw("load"),
        "generation_lost_mw": simulation.effects.lost_mw("gen"),
        **({"margin": margin_of(simulation).margin} if run.scenario.sime else {}),
        **_traffic(run.network.statistics(run.end_ns)),
        **{f"value.{name}": result.value for name, result in verdict.results.items()},
        **{
            f"at.{action['do']}.{action['target']}": action["time"]
            for action in reversed(commanded)
        },
    }


def _traffic(statistics: Mapping[str, Any]) -> Row:
    flows, links = statistics["flows"].values(), statistics["links"].values()
    heard = [flow for flow in flows if flow["delivered"]]
    delivered = sum(flow["delivered"] for flow in heard)
    total_s = sum(flow["latency"]["mean"] * flow["delivered"] for flow in heard)
    return {
        "messages_sent": sum(flow["sent"] for flow in flows),
        "messages_delivered": delivered,
        "packets_lost": sum(
            link["lost"] + link["dropped_by_queue"] + link["lost_to_outage"] for link in links
        ),
        "mean_delay": total_s / delivered if heard else None,
        "max_delay": max((flow["latency"]["max"] for flow in heard), default=None),
    }
