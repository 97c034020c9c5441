"""What was seen: samples, with the accuracy of their source."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Accuracy:
    """Standard uncertainties of one channel. All but `gain` are in volts."""

    noise: float = 0.0
    """Of one sample, quantisation included. It averages out."""
    offset: float = 0.0
    gain: float = 0.0
    """As a fraction of the reading."""
    level: float = 0.0
    """What differs between levels and does not average out: non-linearity, undithered codes."""


@dataclass(frozen=True, eq=False)
class Channel:
    """Evenly spaced samples. Each stands for the interval that is centred on it."""

    name: str
    start: float
    interval: float
    samples: Floats
    accuracy: Accuracy = Accuracy()
    clipped: bool = False

    @property
    def span(self) -> tuple[float, float]:
        first = self.start - self.interval / 2
        return first, first + len(self.samples) * self.interval

    def index(self, time: ArrayLike) -> Ints:
        """The first sample at or after each time, kept within the record."""
        position = np.ceil((np.asarray(time) - self.start) / self.interval)
        return np.asarray(np.clip(position, 0, len(self.samples)), np.int64)

    def time(self, index: ArrayLike) -> Floats:
        return np.asarray(self.start + self.interval * np.asarray(index), float)

    def between(self, start: float, stop: float) -> Floats:
        return self.samples[self.index(start) : self.index(stop)]

    def averaged(self, block: int) -> "Channel":
        """The means of `block` samples at a time: a slower channel with less noise."""
        if block <= 1:
            return self
        whole = self.samples[: len(self.samples) // block * block]
        return replace(
            self,
            start=self.start + self.interval * (block - 1) / 2,
            interval=self.interval * block,
            samples=whole.reshape(-1, block).mean(axis=1),
            accuracy=replace(self.accuracy, noise=self.accuracy.noise / block**0.5),
        )

    @cached_property
    def _sums(self) -> Floats:
        sums = np.zeros(len(self.samples) + 1)
        np.cumsum(self.samples, dtype=float, out=sums[1:])
        return sums

    def integral(self, time: ArrayLike) -> Floats:
        """Volt-seconds from the start of the record to each time."""
        count = len(self.samples)
        position = np.clip((np.asarray(time) - self.span[0]) / self.interval, 0, count)
        whole = np.minimum(position.astype(np.int64), count - 1)
        sums = self._sums[whole] + (position - whole) * self.samples[whole]
        return np.asarray(sums * self.interval, float)


@dataclass(frozen=True, eq=False)
class Trace:
    """Channels on one time base. Which are rows and which are columns is told by name."""

    channels: dict[str, Channel]
    rows: tuple[str, ...] = ()
    cols: tuple[str, ...] = ()
    timebase: float = 0.0
    """The standard uncertainty of time, as a fraction."""

    @property
    def clock(self) -> Channel:
        """Any channel, for what all have in common: start, interval and length."""
        return next(iter(self.channels.values()))
