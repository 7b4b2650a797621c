"""A scenario against the wall clock, with its PMUs and PDCs on real sockets."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.errors import SettingError
from agents.frames import Frame
from agents.observers import Observer
from agents.pdc import Pdc
from agents.wire import C37118Encoder
from comms.c37118 import FrameError, encode
from comms.c37118.frames import TCP_PORT, UDP_PORT
from comms.c37118.server import Server
from comms.clock import INBOX
from cosim.common.files import claim
from cosim.common.version import VERSION
from cosim.errors import InputError, translated
from cosim.results.result import Result, file_names
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.scenario.parsing import parse
from cosim.scenario.reader import Reader
from cosim.scenario.specials import SPECIALS
from cosim.simulation.cosimulation import Parts
from cosim.simulation.on_simpy import join
from cosim.simulation.running import open_document
from cosim.simulation.summary import conclude
from grid.actions import Action
from grid.errors import CaseError

OUTSIDE = "outside"
SLICE_NS = (
    20_000_000  # the grid is kept this close to the wall clock even when no agent asks for it
)
NOTICEABLE_LAG_S, NOTICE_EVERY_S = 0.1, 5.0
MAX_REFUSALS_LOGGED, MAX_COMMANDS_PER_S = 20, 200


def serve(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    host: str = "127.0.0.1",
    port: int = TCP_PORT,
    udp_port: int | None = None,
    accept_commands: bool = False,
    wait: bool = False,
    out: str | Path | None = None,
    seed: int | None = None,
    csv: bool = False,
    tell: Callable[[str], None] = print,
) -> Result:
    """Stream each PMU and PDC by IEEE C37.118.2 until the scenario ends, or Ctrl-C.

    A port of 0 takes a free one. With `wait`, time starts when the first client starts a stream. `tell` gets the
    addresses, and notices of lag and of commands.
    """
    udp_port = (UDP_PORT if port else 0) if udp_port is None else udp_port
    if out is not None:
        claim(Path(out), file_names(csv))
    with translated():
        parts = Parts(load_scenario(open_document(scenario, overrides, seed)))
        session = _Session(parts, accept_commands, tell)
        try:
            server = session.server = Server(
                session.configurations, session.header, session.take, host, port, udp_port
            )
        except (OSError, OverflowError, UnicodeError) as error:
            raise InputError(
                f"cannot listen on {host}, TCP {port} and UDP {udp_port}: {error}. With --port 0, free ports are taken."
            ) from None
        try:
            streams = ", ".join(f"{session.wire.idcodes[name]} {name}" for name in session.streams)
            tell(
                f"Serving on {host}, TCP port {server.tcp_port}, UDP port {server.udp_port}. IDCODEs: {streams}."
            )
            tell(
                "Commands are accepted."
                if accept_commands
                else "Commands are refused; --accept-commands allows them."
            )
            session.run(wait)
        finally:
            server.close()
    result = conclude(parts, "simpy")
    result.summary["serve"] = session.statistics()
    if out is not None:
        result.save(out, csv)
    return result


class _Session(Observer):
    server: Server

    def __init__(self, parts: Parts, accept_commands: bool, tell: Callable[[str], None]) -> None:
        self.parts, self.host, self.accepting, self.tell = parts, parts.host, accept_commands, tell
        self.wire = C37118Encoder(parts.host, int(time.time()))
        self.streams = [
            *self.host.catalogue.channels,
            *(n for n, a in self.host.agents.items() if isinstance(a, Pdc)),
        ]
        if not self.streams:
            raise parts.scenario.document.error(
                (), "there is no PMU to stream. Add one under agents."
            )
        self.configurations = {
            self.wire.idcodes[name]: self.wire.configuration(name) for name in self.streams
        }
        for name in self.streams:
            try:
                encode(self.wire.configuration(name))
            except FrameError as error:
                raise parts.scenario.document.error(
                    ("agents", name), f"it cannot be streamed: {error}."
                ) from None
        parts.warnings += self.wire.warnings()
        self.header = f"grid-cosim {VERSION}: simulated data"
        self.counts: Counter[str] = Counter(commands_accepted=0, commands_refused=0)
        self._origin_ns: int | None = (
            None  # by perf_counter: on Windows, monotonic ticks only every 16 ms
        )
        self._reached_ns = self._slices = 0
        self._worst_s = self._total_s = 0.0
        self._recent: Counter[int] = Counter()

    def _wall_ns(self) -> int:
        return 0 if self._origin_ns is None else time.perf_counter_ns() - self._origin_ns

    def run(self, wait: bool) -> None:
        parts, noticed_s = self.parts, -math.inf
        join(parts)
        self.host.observers.append(self)
        with parts.running():
            try:
                while wait and not self.server.streaming:
                    self.server.poll(0.1)
                self.wire.epoch_s = math.ceil(now_s := time.time())  # stamps fall on the UTC second
                self._origin_ns = time.perf_counter_ns() + round((self.wire.epoch_s - now_s) * 1e9)
                while self._reached_ns < parts.end_ns:
                    due_ns = int(
                        min(self.host.clock.peek(), self._reached_ns + SLICE_NS, parts.end_ns)
                    )
                    self.server.poll((due_ns - self._wall_ns()) / 1e9)
                    if self._wall_ns() < due_ns:
                        continue
                    lag_s = self._step(due_ns)
                    if lag_s > NOTICEABLE_LAG_S and time.monotonic() > noticed_s + NOTICE_EVERY_S:
                        noticed_s = time.monotonic()
                        self.tell(
                            f"At {due_ns / 1e9:.1f} s the simulation lags the wall clock by {lag_s:.2f} s."
                        )
            except KeyboardInterrupt:
                parts.end_ns = max(self._reached_ns, parts.grid.simulation.seen_ns)
                parts.warnings.append(f"The run was interrupted at {parts.end_ns / 1e9:.3f} s.")
            parts.grid.finish(parts.end_ns)

    def _step(self, until_ns: int) -> float:
        began = time.perf_counter()
        self.host.clock.run_through(until_ns)
        self.parts.grid.advance(until_ns)
        self.parts.wall_s += time.perf_counter() - began
        self._reached_ns, lag_s = until_ns, (self._wall_ns() - until_ns) / 1e9
        self._slices += 1
        self._total_s += lag_s
        self._worst_s = max(self._worst_s, lag_s)
        return lag_s

    def on_report(self, frame: Frame, now_ns: int) -> None:
        self.server.publish(self.wire.idcodes[frame.sender], lambda: self.wire.data(frame))

    def take(self, content: bytes) -> None:
        """An outside controller's command: an action as a scenario writes it. It is timed by the wall clock."""
        time_ns = max(self._wall_ns(), self._reached_ns)
        self._recent[second := time.monotonic_ns() // 10**9] += 1
        try:
            if not self.accepting:
                raise InputError("commands are not accepted; --accept-commands allows them.")
            if self._recent[second] > MAX_COMMANDS_PER_S:
                raise InputError(f"more than {MAX_COMMANDS_PER_S} commands came within a second.")
            reader = Reader(
                Document(parse(content.decode(errors="replace"), "command")[0], "command", Path()),
                SPECIALS,
            )
            reader.names = self.host.names
            action = self.parts.grid.simulation.check(reader.read(Action, reader.document.data, ()))
            self.host.switchyard.require_owners(action)
        except (InputError, SettingError, CaseError) as error:
            self.counts["commands_refused"] += 1
            if self.counts["commands_refused"] <= MAX_REFUSALS_LOGGED:
                reason = "".join(filter(str.isprintable, str(error)))
                self.tell(f"Refused a command: {reason}")
                self.host.clock.at(
                    time_ns, INBOX, lambda _: self.host.log.note(OUTSIDE, "refused", "", reason)
                )
            return
        self.counts["commands_accepted"] += 1
        action = replace(action, id=action.id or f"{OUTSIDE}#{self.counts['commands_accepted']}")
        self.host.clock.at(time_ns, INBOX, self._hand_over, action)

    def _hand_over(self, action: Action) -> None:
        now_ns = self.host.clock.now_ns
        self.tell(f"At {now_ns / 1e9:.3f} s: a command to {action.do} {action.target}.")
        self.host.command_from_outside(OUTSIDE, action)

    def statistics(self) -> dict[str, Any]:
        lag = {"mean": self._total_s / max(self._slices, 1), "max": self._worst_s}
        return {"lag": lag, **self.counts, **self.server.counts}
