"""Figures of an ideal waveform: RMS and DC of every pixel, supply swing, and energy."""

import numpy as np

from .arrays import Floats, Ints
from .waveform import Bank, Waveform


def pixel_dc(waveform: Waveform) -> Floats:
    """The mean of row minus column over the cycle, rows × columns."""
    means, volts = [], np.append(waveform.rail_volts, 0.0)
    left = 1 - waveform.times / waveform.cycle_time
    for bank in (waveform.rows, waveform.cols):
        _, old, new = (part[: len(bank.step)] for part in waveform.jumps(bank))
        jump = volts[new] - volts[old] * (bank.step > 0)
        means.append(np.bincount(bank.electrode, jump * left[bank.step]))
    return np.asarray(means[0][:, None] - means[1], float)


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


def _jump_sums(waveform: Waveform, bank: Bank) -> tuple[Floats, Floats]:
    """ΣΔV and ΣΔV² over the bank, at each edge."""
    edge, old, new = waveform.jumps(bank)
    volts, count = np.append(waveform.rail_volts, 0.0), waveform.edges
    jump = volts[new] - volts[old]
    sums, squares = (np.asarray(np.bincount(edge, x, count), float) for x in (jump, jump**2))
    return sums, squares


def mean_jumps(waveform: Waveform) -> tuple[Floats, Floats]:
    """How far the mean of the rows, and the mean of the columns, moves at each edge."""
    rows, cols = (_jump_sums(waveform, b)[0] / b.count for b in (waveform.rows, waveform.cols))
    return rows, cols


def edge_losses(waveform: Waveform) -> Floats:
    """The energy lost at each edge, divided by C0, in V².

    ½·Σ(ΔV_pixel)² (Monté 2008, eq. 5.5), summed over the pixels from the changes alone.
    """
    n, k = waveform.shape
    (rows, row_squares), (cols, col_squares) = (
        _jump_sums(waveform, b) for b in (waveform.rows, waveform.cols)
    )
    return np.asarray((k * row_squares + n * col_squares) / 2 - rows * cols)


def rail_charges(waveform: Waveform, weights: Floats | None = None) -> Floats:
    """The charge that each rail delivers at each edge, divided by C0: edges × rails, in V.

    Monté 2008, eqs. 5.7 and 5.9. Times the rail's voltage it is the energy from that source.
    `weights` are the pixels' capacitances in C0, if they differ.
    """
    (n, k), width = waveform.shape, len(waveform.rails)
    *_, (_, rows, cols) = waveform.blocks()
    before = waveform.rail_volts[np.hstack([rows[-1:], cols[-1:]])] * waveform.periodic
    charges = np.zeros((waveform.edges, width))
    for steps, rows, cols in waveform.blocks():
        rails = np.hstack([rows, cols])
        row, col = np.hsplit(np.diff(waveform.rail_volts[rails], axis=0, prepend=before), [n])
        if weights is None:
            charge = np.hstack([k * row - col.sum(1)[:, None], n * col - row.sum(1)[:, None]])
        else:
            charge = np.hstack(
                [weights.sum(1) * row - col @ weights.T, weights.sum(0) * col - row @ weights]
            )
        cell = rails + width * np.arange(len(rails))[:, None]
        charges[steps] = np.bincount(cell.ravel(), charge.ravel(), width * len(rails)).reshape(
            -1, width
        )
        before = waveform.rail_volts[rails[-1:]]
    return charges


def rail_loads(waveform: Waveform) -> Ints:
    """How many electrodes are on each rail after each edge: edges × rails."""
    loads = np.zeros((waveform.edges, len(waveform.rails) + 1), int)
    for bank in (waveform.rows, waveform.cols):
        edge, old, new = waveform.jumps(bank)
        np.add.at(loads, (edge, new), 1)
        np.add.at(loads, (edge[bank.count :], old[bank.count :]), -1)
    return loads.cumsum(axis=0)[:, :-1]


def rail_energies(waveform: Waveform) -> dict[str, float]:
    """What each source delivers in a cycle, divided by C0, in V². They add up to the losses."""
    charges = zip(waveform.rails, rail_charges(waveform).sum(axis=0), strict=True)
    return {
        rail.name: float(rail.volts * charge) + 0.0 for rail, charge in charges if not rail.link
    }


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
