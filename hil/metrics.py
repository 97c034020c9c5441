"""Figures of an ideal waveform: RMS and DC of every pixel, supply swing, and energy."""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats, Ints
from .waveform import Waveform


def pixel_dc(waveform: Waveform) -> Floats:
    """The mean of row minus column over the cycle, rows × columns."""
    rows, cols = np.zeros(waveform.rows.count), np.zeros(waveform.cols.count)
    for steps, row_rails, col_rails in waveform.blocks():
        rows += waveform.durations[steps] @ waveform.rail_volts[row_rails]
        cols += waveform.durations[steps] @ waveform.rail_volts[col_rails]
    return (rows[:, None] - cols) / waveform.cycle_time


def pixel_rms(waveform: Waveform) -> Floats:
    """The RMS of row minus column over the cycle, rows × columns.

    (r − c)² = r² + c² − 2rc. Measured from the idle level, most rows are zero most of the time,
    so the product needs only the rows that are selected within a block.
    """
    total = np.zeros(waveform.shape)
    scale = np.zeros(waveform.cols.count)
    for steps, row_rails, col_rails in waveform.blocks():
        time, idle = waveform.durations[steps], waveform.idle[steps, None]
        rows, cols = waveform.rail_volts[row_rails] - idle, waveform.rail_volts[col_rails] - idle
        active = np.flatnonzero(rows.any(axis=0))
        rows = rows[:, active]
        total[active] += (time @ rows**2)[:, None] - 2 * (rows.T * time) @ cols
        scale += time @ cols**2
    total += scale
    total[total < 1e-12 * scale] = 0  # what is left of equal terms is rounding, not voltage
    return np.sqrt(total / waveform.cycle_time)


def supply_swing(waveform: Waveform) -> float:
    """From the lowest rail to the highest, counting those that only other images would use."""
    return max(float(np.ptp(waveform.rail_volts)), float(waveform.ladder))


def _edges(waveform: Waveform) -> Iterator[tuple[Ints, Floats, Ints, Floats]]:
    """For blocks of edges: the rail that each row lands on and its jump; the same for columns.

    Edge k starts step k. A waveform that is written once has one more, back to rest (rail -1).
    """
    volts = np.append(waveform.rail_volts, 0.0)
    rest = np.full((1, waveform.rows.count), -1), np.full((1, waveform.cols.count), -1)
    before: tuple[Ints, Ints] = rest
    if waveform.periodic:
        for bank, last in zip((waveform.rows, waveform.cols), rest, strict=True):
            latest = np.zeros(bank.count, int)
            np.maximum.at(latest, bank.electrode, np.arange(len(bank.rail)))
            last[0] = bank.rail[latest]

    def jumps(rails: Ints, previous: Ints) -> Floats:
        return np.diff(volts[rails], axis=0, prepend=volts[previous])

    for _, rows, cols in waveform.blocks():
        yield rows, jumps(rows, before[0]), cols, jumps(cols, before[1])
        before = rows[-1:], cols[-1:]
    if not waveform.periodic:
        yield rest[0], jumps(rest[0], before[0]), rest[1], jumps(rest[1], before[1])


def mean_jumps(waveform: Waveform) -> tuple[Floats, Floats]:
    """How far the mean of the rows, and the mean of the columns, moves at each edge."""
    means = [(rows.mean(1), cols.mean(1)) for _, rows, _, cols in _edges(waveform)]
    rows, cols = np.concatenate(means, axis=1)
    return rows, cols


def edge_losses(waveform: Waveform) -> Floats:
    """The energy lost at each edge, divided by C0, in V².

    ½·Σ(ΔV_pixel)² (Monté 2008, eq. 5.5), summed over the pixels in O(N + K) an edge.
    """
    n, k = waveform.shape
    return np.concatenate(
        [
            (k * (rows**2).sum(1) + n * (cols**2).sum(1)) / 2 - rows.sum(1) * cols.sum(1)
            for _, rows, _, cols in _edges(waveform)
        ]
    )


def rail_charges(waveform: Waveform) -> Floats:
    """The charge that each rail delivers at each edge, divided by C0: edges × rails, in V.

    Monté 2008, eqs. 5.7 and 5.9. Times the rail's voltage it is the energy from that source.
    """
    n, k = waveform.shape
    width = len(waveform.rails) + 1
    parts = []
    for row_rails, rows, col_rails, cols in _edges(waveform):
        charge = np.hstack([k * rows - cols.sum(1)[:, None], n * cols - rows.sum(1)[:, None]])
        cell = np.hstack([row_rails, col_rails]) % width + width * np.arange(len(rows))[:, None]
        total = np.bincount(cell.ravel(), charge.ravel(), width * len(rows))
        parts.append(total.reshape(-1, width)[:, :-1])
    return np.concatenate(parts)


def _reset_edges(waveform: Waveform) -> int:
    """How many edges belong to a reset: the steps before the scan, which end at rest."""
    return int(np.argmax(waveform.line >= 0))


def alpha(waveform: Waveform) -> float:
    """The normalised energy of the scan, E/(N²·K·C0), in V² (Monté 2008, eq. 5.13)."""
    n, k = waveform.shape
    return float(edge_losses(waveform)[_reset_edges(waveform) :].sum() / (n * n * k))


def beta(waveform: Waveform, pulses: int) -> float | None:
    """The normalised energy of the reset, E/(pulses·N·K·C0), in V² (Monté 2008, 6.4.2)."""
    edges = _reset_edges(waveform)
    n, k = waveform.shape
    return float(edge_losses(waveform)[:edges].sum() / (pulses * n * k)) if edges else None
