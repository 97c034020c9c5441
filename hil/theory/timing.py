"""The times of a refreshed drive."""

from math import lcm
from typing import TypedDict

from ..settings.rms import Refreshed


class Timing(TypedDict):
    line_time: float
    scan_time: float
    cycle_time: float
    polarity_time: float
    line_balanced: bool


def timing(settings: Refreshed, lines: int, frames: int = 1) -> Timing:
    """For `lines` line periods a scan, and a gray method that takes `frames` scans.

    Inversion every L lines closes after lcm(N, L) lines, or with a shift after L scans, and is
    then run turned over (Panikumar's review, 2.4.5).
    """
    every, line_time = settings.inversion, settings.line_time_for(lines)
    if isinstance(every, int):
        scans = 2 * (every if settings.shift else lcm(lines, every) // lines)
    else:
        scans = 2 if every == "frame" else 1
    balanced = scans * lines * line_time
    # Half of a balanced stretch is on one side, and two stretches can meet on the same side.
    one_sided = line_time if every == "line" else balanced / 2 * min(frames, 2)
    return Timing(
        line_time=line_time,
        scan_time=lines * line_time,
        cycle_time=frames * balanced,
        polarity_time=one_sided,
        line_balanced=every == "line",
    )
