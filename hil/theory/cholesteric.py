"""Closed forms for cholesteric panels (Monté 2008)."""

import numpy as np

from ..arrays import Floats, Ints
from ..settings import Cholesteric
from .prediction import Prediction

_HOLD, _BLACK, _WHITE, _RESET = 10.0, 30.0, 50.0, 55.0
_ROW = (_BLACK + _WHITE) / 2
_ZERO_STEP = 16e-6


def conventional(
    image: Ints, settings: Cholesteric, *, zero_mid_line: bool, zero_between_lines: bool
) -> Prediction:
    """A pixel sees 50 V for g/15 of its own line, 30 V for the rest, and 10 V in other lines."""
    n, line_time = len(image), settings.line_time
    driven = line_time - _ZERO_STEP * (zero_mid_line + zero_between_lines)
    square = driven * (_BLACK**2 + (_WHITE**2 - _BLACK**2) * image / 15 + (n - 1) * _HOLD**2)
    cycle_time = n * line_time
    if settings.reset == "plain":
        square += _RESET**2 * settings.pulses * line_time
        cycle_time += settings.pulses * line_time + _ZERO_STEP
    return Prediction(
        rms=np.sqrt(square / cycle_time),
        supply=2 * _ROW,
        peak=_WHITE,
        line_time=line_time,
        scan_time=n * line_time,
        cycle_time=cycle_time,
        polarity_time=line_time,
        line_balanced=True,
        slots=(np.arange(15, 0, -1) <= image[:, :, None]).astype(float),
        alpha=_alpha(image, zero_mid_line, zero_between_lines),
    )


def _alpha(image: Ints, zero_mid_line: bool, zero_between_lines: bool) -> float:
    """Eq. 5.13, from the three places in a line where a pixel's voltage can jump."""
    n, k = image.shape
    opens = np.where(image == 15, -_HOLD, _HOLD)  # the column as the first half line opens
    closes = np.where(image == 0, _HOLD, -_HOLD)  # and as it closes; the second half mirrors it

    def jump(selected: Floats, others: Floats) -> float:
        return float((selected**2).sum() + (n - 1) * (others**2).sum())

    def to_zero(column: Floats) -> float:
        return jump(_ROW - column, column)

    squares = 2 * n * ((opens - closes) ** 2).sum()  # the gray edge of each half
    if zero_mid_line:
        squares += to_zero(closes) + to_zero(opens)
    else:
        squares += jump(2 * _ROW - closes - opens, closes + opens)
    if zero_between_lines:
        squares += to_zero(opens) + to_zero(closes)
    else:
        # Between lines the row that leaves and the row that enters both rise by the select voltage.
        across = opens[1:] + closes[:-1]
        squares += 2 * ((_ROW - across) ** 2).sum() + (n - 2) * (across**2).sum()
        squares += to_zero(opens[0]) + to_zero(closes[-1])
    return float(squares / 2 / (n * n * k))
