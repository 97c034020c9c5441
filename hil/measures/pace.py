"""Gray-level timing: what a column does while each row is selected, and the scan's clock."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from ..measurement import Reading
from ..trace import Channel
from ..waveform import parse_electrode
from .observation import Observation

_UNRECOGNISED = "the capture is not the expected waveform; see the waveform suite"


@dataclass(frozen=True, eq=False)
class Column:
    """The data that one column carries. Arrays are rows × gray slots × halves of a line.

    A scheme that does not balance each line has one such half.
    """

    name: str
    shades: Ints
    """What each row should show."""
    lit: Floats
    """The share of each slot for which the pixel was driven on."""
    wanted: Floats
    """The same in theory: 0 or 1."""
    slot_time: Floats
    """How long the row should be selected for that slot."""
    rate: float
    sigma: float
    doubt: str

    @property
    def widths(self) -> Floats:
        return np.asarray((self.lit * self.slot_time).sum(axis=1) * self.rate)

    @property
    def gray_step(self) -> float:
        """The shortest slot."""
        return float(self.slot_time.min())

    def place(self, row: int) -> str:
        return f"row{row} × {self.name}, shade {self.shades[row]}"


def columns(seen: Observation, image: Ints) -> list[Column]:
    """Decode every probed column, for all rows, by correlating it with their select pulses.

    Each sample is first moved to the nearest column rail, so the result is one of time alone.
    """
    expected, slots = seen.expected, seen.theory.slots
    if slots is None:
        return []
    row_rails = next(expected.rows.blocks(expected.steps, expected.steps))
    select = expected.rail_volts[row_rails] - expected.idle[:, None]
    times = seen.alignment.time(expected.times)
    half = np.zeros(expected.steps, int)
    if seen.theory.line_balanced:
        starts, stops = seen.lines()
        half = ((times[:-1] + times[1:]) / 2 > ((starts + stops) / 2)[expected.line]).astype(int)
    # If every gray edge is late the fit follows them, so the rows' own edges set the time.
    rows = seen.electrodes[: len(seen.trace.rows)]
    late = np.concatenate([row.found - row.due for row in rows])
    doubt = seen.doubt or ("no probed row is ever selected" if np.isnan(late).all() else "")
    times += 0 if doubt else np.nanmedian(late)
    shape = slots.shape[2], half.max() + 1
    group = np.where(expected.slot >= 0, expected.slot * shape[1] + half, -1)
    member = (group[:, None] == np.arange(np.prod(shape))).astype(float)

    def correlate(rows: Floats, per_step: Floats) -> Floats:
        return np.asarray((rows.T * per_step) @ member).reshape(-1, *shape)

    slot_time = correlate((select != 0).astype(float), expected.durations)
    rails = expected.rail_volts[np.unique(expected.cols.rail)]
    found = []
    for name in seen.trace.cols:
        index = parse_electrode(name, expected.shape)[1]
        areas = np.diff(_snapped(seen.trace.channels[name], rails).integral(times))
        data = areas / seen.alignment.rate - expected.idle * expected.durations
        full = np.abs(
            correlate(select, (expected.volts(name) - expected.idle) * expected.durations)
        )
        lit = (1 - correlate(select, data) / full) / 2
        wanted = np.broadcast_to(slots[:, index, :, None], lit.shape)
        pulses = np.count_nonzero(select, axis=0).max() / np.prod(shape)
        rate, sigma = seen.alignment.rate, seen.edge_sigma * np.sqrt(2 * pulses)
        found.append(Column(name, image[:, index], lit, wanted, slot_time, rate, sigma, doubt))
    return found


def _snapped(channel: Channel, rails: Floats) -> Channel:
    nearest = np.searchsorted((rails[1:] + rails[:-1]) / 2, channel.samples)
    return replace(channel, samples=rails[nearest])


def pulse_widths(column: Column) -> list[Reading]:
    """For each shade, how long its pixels are driven on in each half line."""
    wanted = (column.wanted * column.slot_time).sum(axis=1)

    def of_shade(shade: int) -> Reading:
        rows = np.flatnonzero(column.shades == shade)
        return Reading(
            "pulse_width",
            column.widths[rows],
            "s",
            column.sigma,
            wanted[rows],
            where=lambda k: column.place(rows[k // wanted.shape[1]]),
            cause="the gray counter is off, or the shade's bits are swapped",
            remedy="sample faster",
            doubt=column.doubt,
        )

    return [of_shade(shade) for shade in np.unique(column.shades)]


def shade_order(column: Column) -> Reading:
    """By how much each shade's narrowest pulse exceeds the widest of the shade below."""
    shades = np.unique(column.shades)
    widths = [column.widths[column.shades == shade] for shade in shades]
    return Reading(
        "shade_order",
        [upper.min() - lower.max() for lower, upper in pairwise(widths)],
        "s",
        column.sigma * np.sqrt(2),
        where=lambda k: f"{column.name}, shade {shades[k + 1]} over {shades[k]}",
        cause="two shades are equal or reversed: swapped gray bits, or a counter that saturates",
        remedy="sample faster",
        doubt=column.doubt,
    )


def slots_out_of_order(column: Column) -> Reading:
    """How many gray slots carry the wrong data."""
    wrong = np.abs(column.lit - column.wanted) > 0.5
    coarse = 4 * column.sigma > column.gray_step
    return Reading(
        "slots_out_of_order",
        wrong.sum(),
        "",
        0,
        where=column.place(int(np.argmax(wrong.any(axis=(1, 2))))) if wrong.any() else column.name,
        cause="the gray slots or frames come in the wrong order, or one has the wrong data",
        doubt=column.doubt
        or ("a gray slot holds too few samples; sample faster" if coarse else ""),
    )


def half_line_difference(column: Column) -> Reading:
    """The pulse of each line's second half less that of its first."""
    return Reading(
        "half_line_difference",
        np.diff(column.widths, axis=1),
        "s",
        column.sigma * np.sqrt(2),
        where=column.place,
        cause="the two half lines use different counts, which leaves DC on the pixel",
        remedy="sample faster",
        doubt=column.doubt,
    )


def _timing_doubt(seen: Observation) -> str:
    return seen.doubt or ("" if seen.matches else _UNRECOGNISED)


def line_time(seen: Observation) -> Reading:
    """The pace of the scan from each edge found to the first one at least a line later."""
    nominal, found, sigma = np.concatenate(
        [[each.nominal, each.found, each.found_sigma] for each in seen.electrodes], axis=1
    )
    edges = np.flatnonzero(~np.isnan(found))
    edges = edges[np.argsort(nominal[edges])]
    line = seen.theory.line_time
    later = np.searchsorted(nominal[edges], nominal[edges] + line * (1 - 1e-9))
    first, second = edges[later < len(edges)], edges[later[later < len(edges)]]
    lines = (nominal[second] - nominal[first]) / line
    return Reading(
        "line_time",
        (found[second] - found[first]) / lines if len(lines) else np.nan,
        "s",
        np.hypot(sigma[second], sigma[first]) / lines if len(lines) else 0,
        line,
        time=found[first] if len(lines) else None,
        cause="the board's clock is off, or something stretches a line",
        remedy="probe electrodes that move, and sample faster",
        doubt=_timing_doubt(seen),
    )


def frame_rate(seen: Observation) -> Reading:
    """Scans a second, from the clock rate that fits the whole capture."""
    rate = 1 / (seen.theory.scan_time * seen.alignment.rate)
    relative = np.hypot(seen.edge_sigma / seen.expected.cycle_time, seen.trace.timebase)
    return Reading(
        "frame_rate",
        rate,
        "Hz",
        rate * relative,
        1 / seen.theory.scan_time,
        cause="the board's clock or its divider is off",
        remedy="sample faster",
        doubt=_timing_doubt(seen),
    )
