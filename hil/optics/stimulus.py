"""The voltages that glass is given."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..waveform import Waveform


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Electrode voltages by step. Axes between the step and the electrode hold variants."""

    durations: Floats
    rows: Floats
    cols: Floats
    line: Ints

    @classmethod
    def of(cls, waveform: Waveform) -> "Stimulus":
        return cls(waveform.durations, *waveform.tables(), waveform.line)

    def steps(self, part: slice = slice(None)) -> Iterator[tuple[float, Floats]]:
        """The duration of each step, and the voltage of every pixel in it."""
        tables = self.durations[part], self.rows[part], self.cols[part]
        for duration, rows, cols in zip(*tables, strict=True):
            yield duration, rows[..., :, None] - cols[..., None, :]

    def rms(self, part: slice = slice(None)) -> Floats:
        square = sum(duration * volts**2 for duration, volts in self.steps(part))
        return np.asarray(np.sqrt(square / self.durations[part].sum()))

    def pulses(self) -> Iterator[tuple[float, Floats]]:
        """The duration and the RMS voltages of each line, and of a reset."""
        bounds = np.flatnonzero(np.diff(self.line, prepend=-2, append=-2))
        for part in map(slice, bounds[:-1], bounds[1:]):
            yield float(self.durations[part].sum()), self.rms(part)
