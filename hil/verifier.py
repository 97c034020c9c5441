"""The `verify` fixture: it judges readings and reports each as soon as it is made."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

from numpy.typing import ArrayLike

from .measurement import Measurement, Reading, judge
from .measures.observation import Observation


class Verifier:
    """A failed check does not stop the test, so one capture gives all of its results."""

    def __init__(self, send: Callable[[dict[str, Any]], None]) -> None:
        self._send = send
        self.measurements: list[Measurement] = []
        self.plotted: Observation | None = None

    def __call__(
        self,
        readings: Reading | Iterable[Reading],
        *,
        within: ArrayLike | None = None,
        rel: float | None = None,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> None:
        """Judge against `expected ± (within + rel × expected)`, or against plain bounds."""
        for reading in readings if isinstance(readings, Iterable) else [readings]:
            if not isinstance(reading, Reading):
                raise TypeError(
                    f"verify takes readings such as rms(pixel), not {type(reading).__name__}; "
                    "a number needs its uncertainty: Reading(name, value, unit, sigma)"
                )
            if found := judge(reading, within=within, rel=rel, at_least=at_least, at_most=at_most):
                self.add(found)

    def add(self, measurement: Measurement) -> None:
        self.measurements.append(measurement)
        self._send({"measurement": asdict(measurement)})

    def attach(self, title: str, png: bytes) -> None:
        self._send({"picture": (title, png)})

    def plot(self, seen: Observation) -> None:
        """Overlay this capture on its golden vector even if the test passes."""
        self.plotted = seen
