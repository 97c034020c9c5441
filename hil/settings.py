"""The keys of each scheme: the only thing that a generator and its closed form share."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from .errors import InputError
from .files import Strict
from .units import Seconds, Volts, parse

LineTime = Annotated[Seconds, Field(ge=1e-7, le=10)]
DriveVolts = Annotated[Volts, Field(ge=0.01, le=1000)]


class Settings(Strict):
    """The base of every scheme's keys."""

    @property
    def shades(self) -> int:
        return 2

    def check_size(self, rows: int, cols: int) -> None:
        """Raise InputError if the scheme cannot drive a panel of this size."""


class Refreshed(Settings):
    """A drive that repeats for as long as the image is shown."""

    line_time: LineTime | None = None

    def line_time_for(self, lines: int) -> float:
        """The line time that was set, or the one that scans `lines` 64 times a second."""
        return self.line_time or 1 / (64 * lines)


class Static(Refreshed):
    v_lcd: DriveVolts = 3.0

    def check_size(self, rows: int, cols: int) -> None:
        if rows != 1:
            raise InputError(f"static drive has one backplane, so it needs 1 row, not {rows}")


def _bias(value: object) -> float:
    return parse(value.strip().removeprefix("1/") if isinstance(value, str) else value, "")


class Segment(Refreshed):
    v_lcd: DriveVolts = 3.0
    bias: Annotated[float, BeforeValidator(_bias), Field(ge=2, le=100)] = 3.0
    inversion: Literal["line", "frame"] = "line"


class Cholesteric(Settings):
    # Shorter pulses lose contrast (Monté 2008, 4.2.1).
    line_time: Annotated[Seconds, Field(ge=0.01, le=10)] = 0.01
    reset: Literal["none", "plain"] = "none"
    pulses: int = Field(5, ge=1, le=100)

    @property
    def shades(self) -> int:
        return 16
