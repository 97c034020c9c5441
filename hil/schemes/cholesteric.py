"""Conventional drive of cholesteric panels (Monté 2008, chapters 4 to 6)."""

import numpy as np

from ..arrays import Ints
from ..settings import Cholesteric
from ..waveform import Builder, Waveform

SELECT = 40.0
DATA = 10.0
SLOTS = 15
"""Gray steps in half a line."""
BRIEF = 16e-6
"""How long an intermediate level lasts: two settling times."""


def conventional(
    image: Ints, settings: Cholesteric, *, zero_mid_line: bool, zero_between_lines: bool
) -> Waveform:
    """Schemes A1 to A4 (table 6.1). Each half line is black for 15 − g steps, then white for g.

    The 0 V steps take their time equally from all thirty gray steps, so a line lasts
    `line_time` and its halves still cancel.
    """
    rows, cols = image.shape
    step = (settings.line_time - BRIEF * (zero_mid_line + zero_between_lines)) / (2 * SLOTS)
    edge = [(BRIEF / 2, 0, -1)] * zero_between_lines
    plan = [
        *edge,
        *[(step, 1, slot) for slot in range(SLOTS)],
        *[(BRIEF, 0, -1)] * zero_mid_line,
        *[(step, -1, slot) for slot in range(SLOTS)],
        *edge,
    ]
    durations, signs, slots = (np.array(column) for column in zip(*plan, strict=True))
    builder = Builder(rows, cols, periodic=False)
    if settings.reset == "plain":
        _plain_reset(builder, settings)
    for row in range(rows):
        white = slots[:, None] >= SLOTS - image[row]
        select = np.outer(signs, np.arange(rows) == row) * SELECT
        data = signs[:, None] * np.where(white, -DATA, DATA)
        builder.add(durations, select, data, line=row, slot=slots)
    return builder.build()


def _plain_reset(builder: Builder, settings: Cholesteric) -> None:
    """±55 V on every pixel: rows and columns swap between 15 V and −40 V (section 6.3)."""
    for _ in range(settings.pulses):
        builder.add([settings.line_time / 2] * 2, [[15], [-40]], [[-40], [15]])
    builder.add(BRIEF, 0, 0)
