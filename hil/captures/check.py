"""Judging a saved capture, for which there is no golden vector."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..measurement import Measurement, Reading, Verdict, judge, worst
from ..measures.identify import FoundDrive, identify
from ..measures.period import Period, find_period
from ..measures.pixel import Pixel, dc_offset, rms, windowed_dc
from ..trace import Channel, Trace
from .table import read_table

DC_LIMIT = 0.05
LEAST_SCAN_RATE = 30.0
_FINER = "capture more cycles, at a higher rate or on a finer range"
_NO_CYCLE = "no drive that repeats was found; capture two whole cycles or more of a steady image"


@dataclass(frozen=True)
class PixelFigures:
    row: str
    col: str
    rms: float
    dc: float


@dataclass(frozen=True)
class Judgement:
    trace: Trace
    drive: FoundDrive
    pixels: list[PixelFigures]
    measurements: list[Measurement]

    @property
    def verdict(self) -> Verdict:
        return worst(each.verdict for each in self.measurements)

    @property
    def findings(self) -> list[Measurement]:
        """The deciding measurement of each check."""
        order = sorted(
            self.measurements,
            key=lambda m: (m.verdict != "fail", m.verdict == "pass", m.margin or 0),
        )
        names = dict.fromkeys(each.name for each in order)
        return [next(each for each in order if each.name == name) for name in names]


def load(
    paths: Sequence[Path],
    rows: Sequence[str],
    cols: Sequence[str],
    start: float = -np.inf,
    stop: float = np.inf,
) -> Trace:
    """The channels that the patterns name, from files on one time base, between two times."""
    channels: dict[str, Channel] = {}
    for path in paths:
        for name, channel in read_table(path).items():
            first = next(iter(channels.values()), channel)
            if name in channels:
                raise InputError(f"{path}: an earlier file also has a channel '{name}'")
            shifted = not np.allclose(channel.span, first.span, rtol=0, atol=first.interval / 2)
            if shifted or len(channel.samples) != len(first.samples):
                raise InputError(f"{path}: its time base is not that of {paths[0]}")
            channels[name] = channel
    row_names, col_names = _matching("row", rows, channels), _matching("col", cols, channels)
    if both := set(row_names) & set(col_names):
        raise InputError(f"'{min(both)}' is named as a row and as a column")
    kept = {name: _cut(channels[name], start, stop) for name in (*row_names, *col_names)}
    return Trace(kept, row_names, col_names)


def _matching(kind: str, patterns: Sequence[str], names: dict[str, Channel]) -> tuple[str, ...]:
    if not patterns:
        raise InputError(f"name the {kind} channels with --{kind}; there are {', '.join(names)}")
    chosen: list[str] = []
    for pattern in patterns:
        glob = pattern.replace("[", "[[]")  # brackets belong to names such as com[3]
        if not (found := [name for name in names if fnmatchcase(name, glob)]):
            raise InputError(f"--{kind} '{pattern}' matches none of {', '.join(names)}")
        chosen += found
    return tuple(dict.fromkeys(chosen))


def _cut(channel: Channel, start: float, stop: float) -> Channel:
    samples = channel.between(start, stop)
    if len(samples) < 2:
        begin, end = channel.span
        raise InputError(f"--from and --to leave no samples of the {begin:.4g} s to {end:.4g} s")
    return replace(channel, start=float(channel.time(channel.index(start))), samples=samples)


def check(trace: Trace) -> Judgement:
    """DC over whole cycles and in each one, and the scan rate."""
    period, (begin, end) = find_period(trace), trace.clock.span
    cycle = period or Period(end - begin, 0.0)
    cycles = int((end - begin) / cycle.time + 1e-6)
    sigma = float(np.hypot(cycles * cycle.sigma, trace.clock.interval / 4))
    doubt = "" if period else _NO_CYCLE
    # Windows of one cycle, half a cycle apart, reach the samples after the last whole cycle too.
    starts = np.linspace(begin, end - cycle.time, 2 * cycles)
    judged, figures = [], []
    for row in trace.rows:
        for col in trace.cols:
            pair = trace.channels[row], trace.channels[col]
            pixel = Pixel(*pair, begin, min(begin + cycles * cycle.time, end), sigma, doubt)
            dc = dc_offset(pixel)
            each = windowed_dc("cycle_dc", pixel, starts, starts + cycle.time, cycle.sigma)
            judged += [judge(replace(r, remedy=_FINER), within=DC_LIMIT) for r in (dc, each)]
            values = (float(np.asarray(reading.value)) for reading in (rms(pixel), dc))
            figures.append(PixelFigures(row, col, *values))
    drive = identify(trace, period) if period else FoundDrive()
    rate = 1 / drive.scan_time if drive.scan_time else np.nan
    scan_rate = Reading(
        "scan_rate",
        rate,
        "Hz",
        rate * cycle.sigma / cycle.time,
        cause="the controller's clock or divider is too slow, so the display will flicker",
        remedy="the commons must move, for two cycles or more",
        doubt=doubt,
    )
    judged.append(judge(scan_rate, at_least=LEAST_SCAN_RATE))
    return Judgement(trace, drive, figures, [each for each in judged if each])
