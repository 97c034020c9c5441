"""Ranging and triggering the scope from the expected waveform."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import BenchError
from ..physics.response import Response
from ..waveform import Waveform
from .devices import Devices
from .roles import Acquisition, Trigger

RANGINGS = 4
"""How often a capture is taken, each time on twice the range, while a channel clips."""
_PATIENCE = 0.5
"""Seconds allowed for a trigger, beyond the time that the waveform itself needs."""


@dataclass(frozen=True)
class Edge:
    """A trigger, and when in the waveform it first fires."""

    trigger: Trigger
    time: float


def electrode_range(response: Response, electrode: str, peak: float) -> tuple[float, float]:
    """From ground: what an electrode and the rest rail span, with room for tolerances."""
    values, rest = response.voltage(electrode).outline()[2], response.circuit.stage.offset
    low, high = min(values.min(), 0.0), max(values.max(), 0.0)
    room = max(0.04 * (high - low), (peak / 4 - (high - low)) / 2)
    return float(rest + low - room), float(rest + high + room)


def widened(span: tuple[float, float], factor: float = 2.0) -> tuple[float, float]:
    """A range `factor` times as wide, with most of the new room above."""
    room = (span[1] - span[0]) * (factor - 1)
    return span[0] - 0.4 * room, span[1] + 0.6 * room


def first_edges(waveform: Waveform, probes: Mapping[int, str], rest: float) -> list[Edge]:
    """The first large edge of each probe that has one, the earliest first."""
    edges = []
    for channel, electrode in probes.items():
        volts = waveform.volts(electrode)
        jumps = np.diff(volts, prepend=volts[-1] if waveform.periodic else 0.0)
        if jumps.any():
            share = 0.99 if waveform.periodic else 0.0
            k = int(np.argmax(np.abs(jumps) > share * np.abs(jumps).max()))
            trigger = Trigger(channel, float(rest + volts[k] - jumps[k] / 2), bool(jumps[k] > 0))
            edges.append(Edge(trigger, float(waveform.times[k])))
    idle = Edge(Trigger(next(iter(probes)), rest, rising=True), 0.0)
    return sorted(edges, key=lambda edge: edge.time) or [idle]


def acquire(devices: Devices, waveform: Waveform, wanted: Acquisition, edges: list[Edge]) -> Edge:
    """Have the loaded board draw while the scope records, and return the edge that triggered.

    For a waveform that is written once, `wanted.start` counts from the start of the waveform.
    An output that is stuck must fail its test, so when one edge does not come the next is tried.
    """
    board, scope = devices.board, devices.scope
    patience = _PATIENCE + 2 * (waveform.cycle_time + wanted.duration)
    try:
        for edge in edges:
            start = wanted.start - (0.0 if waveform.periodic else edge.time)
            scope.configure(replace(wanted, start=start, trigger=edge.trigger))
            if waveform.periodic:
                board.show()
            scope.arm()
            if not waveform.periodic:
                board.show()
            if scope.wait(patience):
                return edge
            if waveform.periodic:
                scope.force()
                if scope.wait(patience):
                    return edge
            board.blank()
        raise BenchError(
            "the scope never triggered: the probes are off, or the board outputs nothing"
        )
    finally:
        devices.check_supply()
        board.blank()
