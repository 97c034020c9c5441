"""What a closed form says about a drive."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """Figures that follow from a scheme's formulas alone, in SI units."""

    rms: Floats
    """Of every pixel over the cycle, rows × columns."""
    supply: float
    """From the lowest rail to the highest."""
    peak: float
    """The largest voltage that the scan puts on a pixel, for any image."""
    line_time: float
    scan_time: float
    """The time to select every row once."""
    cycle_time: float
    """The time after which no pixel has any DC left."""
    polarity_time: float
    """The longest that a pixel may stay on one side of zero."""
    line_balanced: bool
    """Whether every line is free of DC by itself."""
    slots: Floats | None = None
    """1 where a pixel is driven on in a gray slot and 0 where off: rows × columns × slots."""
    alpha: float | None = None
    """The normalised scan energy in V², where it has a closed form."""
