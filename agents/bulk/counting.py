"""Gives the links, the flows, the agents and the observers the counts of what went in bulk."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from agents.agent import Agent
from agents.bulk.layout import Core
from agents.bulk.tables import Tables
from agents.host import Host
from agents.observers import Observer, Passages
from agents.pmu import Pmu
from comms.links import Traffic
from comms.network import Network
from grid.arrays import Indices
from grid.dynamics.layout import Records
from grid.dynamics.timing import Timing


def count_traffic(
    observers: Sequence[Observer], tables: Tables, core: Core, logs: list[Records]
) -> None:
    """Add the core's counts to those of the objects. `logs` have every frame that was delivered."""
    sent = dict(zip(tables.pmus, core.sources["sent"].tolist(), strict=True))
    for pmu, frames in sent.items():
        if frames:
            pmu._counts["frames"] += frames
    for pdc, late in zip(tables.pdcs, core.pdcs["late"].tolist(), strict=True):
        pdc._counts["late"] += late

    for wire, row in zip(tables.wires, _rows_of(core.wires), strict=True):
        wire.count(Traffic(*(row[name] for name in Traffic._fields)))
        wire.queue.busy_ns += row["busy_ns"]
        wire.queue.longest = max(wire.queue.longest, row["longest"])
    _count_flows(observers, tables, core, logs, sent)


def _count_flows(
    observers: Sequence[Observer],
    tables: Tables,
    core: Core,
    logs: list[Records],
    sent: dict[Pmu, int],
) -> None:
    feeds, reports, latencies_ns = (
        np.concatenate([log[column] for log in logs]) for column in ("feed", "report", "latency_ns")
    )
    by_feed = _order_by_feed(feeds, len(tables.feeds))
    ends = np.cumsum(np.bincount(feeds, minlength=len(tables.feeds))).tolist()
    start = 0
    for feed, row, end in zip(tables.feeds, _rows_of(core.feeds), ends, strict=True):
        own = by_feed[start:end]
        start = end
        # A flow numbers its messages from 1.
        highest_number = row["highest_report"] - feed.pmu.instrument.timing.first_report + 1
        feed.flow.count(
            sent=sent[feed.pmu],
            lost=row["lost"],
            reordered=row["reordered"],
            highest_delivered=max(highest_number, 0),
            latencies_ns=latencies_ns[own].tobytes(),
        )
        passages = partial(_passages, feed.pmu, sent[feed.pmu], own, reports, latencies_ns)
        if not sent[feed.pmu]:
            continue
        for observer in observers:
            observer.on_bulk(feed.pmu.name, feed.pdc.name, passages)


def count_unread_sets(host: Host, network: Network, tables: Tables, core: Core) -> None:
    """Count the sets that were not sent on, at their PDCs and as if their schemes had had them."""
    for pdc, row in zip(tables.pdcs, _rows_of(core.pdcs), strict=True):
        sets = row["unread_sets"]
        if not sets:
            continue
        stamp_ns = Timing(row["rate_hz"]).sample_ns
        last_ns = stamp_ns(row["last_sent"])
        pdc.count_sets(sets, row["complete"], row["missing"], row["total_latency_ns"], last_ns)
        for scheme in pdc.receivers:
            agent = cast(Agent, host.agents[scheme])
            agent._latest_ns[pdc.name] = stamp_ns(row["newest_sent"])
            agent._counts["frames"] += sets
            if row["out_of_order"]:
                agent._counts["frames_out_of_order"] += row["out_of_order"]
            flow = network.flows[pdc.name, scheme]
            flow.count(sent=sets, highest_delivered=flow.sent + sets, latencies_ns=bytes(8 * sets))


def _rows_of(table: Records) -> list[dict[str, Any]]:
    names = table.dtype.names or ()
    return [dict(zip(names, fields, strict=True)) for fields in table.tolist()]


def _order_by_feed(feeds: Indices, count: int) -> Indices:
    """The rows of each feed in turn. NumPy sorts narrow integers in linear time."""
    return np.argsort(feeds.astype(np.min_scalar_type(count)), kind="stable")


def _passages(pmu: Pmu, sent: int, rows: Indices, reports: Indices, latencies: Indices) -> Passages:
    timing = pmu.instrument.timing
    numbers = timing.first_report + np.arange(sent)
    sent_ns = timing.reports_ns(numbers) + pmu.latency_ns
    delivered = reports[rows] - timing.first_report
    arrived_ns = np.full(sent, np.nan)
    arrived_ns[delivered] = sent_ns[delivered] + latencies[rows]
    return Passages(pmu.stamps.reports_ns(numbers), sent_ns, arrived_ns)
