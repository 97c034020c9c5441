"""What was seen: samples, with the accuracy of their source."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints

_MOST_SUMS = 1 << 20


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
        return replace(
            self,
            start=self.start + self.interval * (block - 1) / 2,
            interval=self.interval * block,
            samples=self._block_sums(block) / block,
            accuracy=replace(self.accuracy, noise=self.accuracy.noise / block**0.5),
        )

    def _block_sums(self, block: int) -> Floats:
        blocks = self.samples[: len(self.samples) // block * block].reshape(-1, block)
        return np.asarray(np.einsum("ij->i", blocks)) if block > 1 else self.samples

    @cached_property
    def _sums(self) -> tuple[int, Floats]:
        """The sum up to every so many samples. A long record keeps fewer, to save memory."""
        block = 1 + len(self.samples) // _MOST_SUMS
        sums = np.zeros(len(self.samples) // block + 1)
        sums[1:] = self._block_sums(block)
        return block, np.cumsum(sums, out=sums)

    def integral(self, time: ArrayLike) -> Floats:
        """Volt-seconds from the start of the record to each time."""
        (block, sums), count = self._sums, len(self.samples)
        position = np.clip((np.asarray(time) - self.span[0]) / self.interval, 0, count)
        whole = position.astype(np.intp) // block if block > 1 else position.astype(np.intp)
        total, first = sums.take(whole, mode="clip"), whole * block
        for k in range(block):
            share = position - first if block == 1 else np.clip(position - first - k, 0, 1)
            total = total + share * self.samples.take(first + k, mode="clip")
        return np.asarray(total * self.interval, float)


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
