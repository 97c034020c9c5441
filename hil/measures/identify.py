"""Duty, bias and inversion of a multiplexed drive, from its commons and segments alone."""

from dataclasses import dataclass

import numpy as np

from ..trace import Trace
from .period import Period, pixel_pairs

_POINTS = 4096


@dataclass(frozen=True)
class FoundDrive:
    """None stands for what the capture does not show."""

    duty: int | None = None
    bias: float | None = None
    inversion: str | None = None
    scan_time: float | None = None
    cycle_time: float | None = None


def identify(trace: Trace, period: Period) -> FoundDrive:
    edges = trace.clock.span[0] + np.linspace(0, period.time, _POINTS + 1)
    cycle = {
        name: np.diff(trace.channels[name].integral(edges)) / np.diff(edges)
        for name in (*trace.rows, *trace.cols)
    }
    rows = np.array([cycle[name] for name in trace.rows])
    low, high = np.percentile(rows, [0.25, 99.75])
    if high - low < 1e-6:
        return FoundDrive(cycle_time=period.time)
    # A common is at one of the two outer levels for as long as it is selected.
    inward = 0.5 - np.abs((rows - low) / (high - low) - 0.5)
    idle = float(np.median(inward[inward > 0.04])) if (inward > 0.04).mean() > 0.3 else None
    duty = round(1 / np.median((inward < idle / 2).mean(axis=1)).clip(1e-3)) if idle else 1
    # With frame inversion the second half of the cycle is the first, upside down.
    pixels = np.array([cycle[row] - cycle[col] for row, col in pixel_pairs(trace)])
    residue = ((pixels + np.roll(pixels, _POINTS // 2, axis=1)) ** 2).sum()
    by_frame = duty > 1 and residue < 0.1 * (pixels**2).sum()
    return FoundDrive(
        duty=duty,
        bias=round(2 / idle) / 2 if idle else None,
        inversion="frame" if by_frame else "line",
        scan_time=period.time / (2 if by_frame else 1),
        cycle_time=period.time,
    )
