"""Closed forms for segment glass."""

import numpy as np

from ..arrays import Ints
from ..settings import Segment, Static
from .prediction import Prediction


def segment(image: Ints, settings: Segment) -> Prediction:
    """Von = V/b·√((b² + N − 1)/N) and Voff = V/b·√(((b − 2)² + N − 1)/N).

    NXP's PCA8576 data sheet, section 7.3, gives the same with a = b − 1.
    """
    n, b = len(image), settings.bias
    selected = np.where(image, b, b - 2)
    line_time = settings.line_time_for(n)
    by_line = settings.inversion == "line"
    return Prediction(
        rms=settings.v_lcd / b * np.sqrt((selected**2 + n - 1) / n),
        supply=settings.v_lcd,
        peak=settings.v_lcd,
        line_time=line_time,
        scan_time=n * line_time,
        cycle_time=n * line_time * (1 if by_line else 2),
        polarity_time=line_time * (1 if by_line else n),
        line_balanced=by_line,
        slots=image[:, :, None].astype(float),
    )


def static(image: Ints, settings: Static) -> Prediction:
    """An on segment sees the whole supply and an off segment nothing."""
    period = settings.line_time_for(1)
    return Prediction(
        rms=settings.v_lcd * image.astype(float),
        supply=settings.v_lcd,
        peak=settings.v_lcd,
        line_time=period,
        scan_time=period,
        cycle_time=period,
        polarity_time=period / 2,
        line_balanced=True,
        slots=image[:, :, None].astype(float),
    )
