"""What each device of a bench must do. A driver is a class that fills one of these roles."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Protocol

from ..arrays import Floats
from ..drive import Drive
from ..errors import unknown


@dataclass(frozen=True)
class Identity:
    text: str
    simulated: bool


class Device(Protocol):
    """Built from its table of the bench file. Raises UnreachableError if nothing answers."""

    identity: Identity

    def close(self) -> None: ...


class Board(Device, Protocol):
    def load(self, drive: Drive) -> None:
        """Send scheme, settings and image. Raises UnsupportedError for what it does not offer."""

    def show(self) -> None:
        """Start the drive: once for a bistable panel, else until it is blanked."""

    def blank(self) -> None:
        """Put every electrode on one level."""


@dataclass(frozen=True)
class Trigger:
    channel: int
    level: float
    rising: bool


@dataclass(frozen=True)
class Acquisition:
    """What a capture must cover at least. Times count from the trigger."""

    ranges: Mapping[int, tuple[float, float]]
    """The lowest and highest voltage of each channel."""
    start: float
    duration: float
    interval: float
    """The longest useful time between samples. A scope that is too shallow does its best."""
    trigger: Trigger


@dataclass(frozen=True, eq=False)
class Samples:
    """One channel as the scope gives it, before any correction."""

    start: float
    interval: float
    volts: Floats
    code: float
    """The volts of one converter step."""
    clipped: bool


class Scope(Device, Protocol):
    channels: int
    gain_accuracy: float
    """The data sheet's bounds, as fractions."""
    timebase_accuracy: float

    def reset(self) -> None: ...

    def reach(self, interval: float, channels: int) -> float:
        """The longest record of so many channels with samples at most `interval` apart."""

    def configure(self, acquisition: Acquisition) -> None: ...

    def arm(self) -> None:
        """Return once a trigger would be accepted."""

    def force(self) -> None: ...

    def wait(self, timeout: float) -> bool:
        """Whether the acquisition ended within `timeout` seconds."""

    def read(self, channel: int) -> Samples: ...


class Supply(Device, Protocol):
    def set(self, channel: int, volts: float, amps: float) -> None:
        """Set voltage, current limit and over-voltage protection, and read them back."""

    def output(self, channel: int, on: bool) -> None: ...

    def measure(self, channel: int) -> tuple[float, float]:
        """The output voltage once it is steady, and the bound on its error."""

    def check(self, channel: int) -> None:
        """Raise BenchError if the output has tripped or is limiting the current."""


class Switch(Device, Protocol):
    def route(self, points: Mapping[int, str]) -> None:
        """Put scope channels on `row3`, `col0`, `shunt:+40V`, `ground`, `rest`,
        `reference`, or `rest+reference`.
        """

    def select_panel(self, name: str) -> None:
        """Connect this panel to the board, with no resistor in any line."""

    def connect_glass(self, connected: bool) -> None:
        """Take the selected panel off the board's outputs, or put it back."""

    def insert_resistor(self, row: str | None) -> None:
        """Put the timing resistor into this row's line, or into none."""


def find_driver(role: str, name: str) -> Any:
    """The class registered as `role.name` in the `hil.drivers` entry points."""
    points = {
        point.name.removeprefix(f"{role}."): point
        for point in entry_points(group="hil.drivers")
        if point.name.startswith(f"{role}.")
    }
    if name not in points:
        raise unknown(f"{role} driver", name, sorted(points))
    return points[name].load()
