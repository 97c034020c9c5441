"""Static and multiplexed drive of segment glass, from one supply."""

import numpy as np

from ..arrays import Ints
from ..settings import Segment, Static
from ..waveform import Builder, Waveform


def segment(image: Ints, settings: Segment) -> Waveform:
    """Equal-step levels (Kaundal, Kamal and Jai Prakash 2013)."""
    rows, cols = image.shape
    line_time = settings.line_time_for(rows)
    if settings.inversion == "line":
        slots = [(row, row, sign, line_time / 2) for row in range(rows) for sign in (1, -1)]
    else:
        slots = [(n, n % rows, 1 if n < rows else -1, line_time) for n in range(2 * rows)]
    builder = Builder(rows, cols, periodic=True)
    for line, row, sign, duration in slots:
        levels = np.array([1, 1 / settings.bias, 0, 2 / settings.bias])
        selected, idle, on, off = settings.v_lcd * (levels if sign > 0 else 1 - levels)
        commons = np.where(np.arange(rows) == row, selected, idle)
        builder.add(duration, commons, np.where(image[row], on, off), line=line, slot=0, idle=idle)
    return builder.build()


def static(image: Ints, settings: Static) -> Waveform:
    """An off segment follows the backplane and an on segment opposes it: 1/2 bias, one common."""
    return segment(image, Segment(v_lcd=settings.v_lcd, bias=2, line_time=settings.line_time))
