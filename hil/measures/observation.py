"""A trace beside the waveform and the theory that it should match."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..measurement import uniform
from ..theory.prediction import Prediction
from ..trace import Trace
from ..waveform import Waveform, parse_electrode
from .align import GOOD_FIT, Alignment, align
from .electrode import Electrode, Timeline
from .period import find_period
from .pixel import Pixel, pixels_of


@dataclass(frozen=True, eq=False)
class Observation:
    trace: Trace
    expected: Waveform
    theory: Prediction
    settling: float
    """How long the electrodes may take to settle after any edge."""
    metered: tuple[str, float, float] | None = None
    """A pixel's name, its mean voltage as a meter read it, and the standard uncertainty."""

    @cached_property
    def alignment(self) -> Alignment:
        return align(self.trace, self.expected)

    @property
    def edge_sigma(self) -> float:
        """How well the fit places an edge. Real edges lag by different parts of the settling."""
        return float(np.hypot(self.trace.clock.interval / 2, self.settling / 8))

    @cached_property
    def doubt(self) -> str:
        """Why nothing can be concluded from this trace, if that is so."""
        if clipped := [name for name, channel in self.trace.channels.items() if channel.clipped]:
            return f"{', '.join(clipped)} went off the scope's range; use a wider one"
        begin, end = self.trace.clock.span
        start, stop = self.alignment.time([0, self.expected.cycle_time])
        if end - begin < self.expected.cycle_time or (
            self.matches and (start < begin or stop > end)
        ):
            return "the capture holds no whole cycle; capture for longer"
        return ""

    @property
    def matches(self) -> bool:
        """Whether the trace is recognisably the expected waveform, so that its timing holds."""
        return self.alignment.mismatch < GOOD_FIT

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.trace.clock, self.expected, self.alignment, self.settling)

    @cached_property
    def electrodes(self) -> list[Electrode]:
        names = (*self.trace.rows, *self.trace.cols)
        return [Electrode(self.trace.channels[name], self.timeline, self.doubt) for name in names]

    @cached_property
    def row_delay(self) -> float | None:
        """How much later than the fit the rows move; None if none was seen to."""
        rows = self.electrodes[: len(self.trace.rows)]
        late = np.concatenate([row.found - row.due for row in rows])
        return None if np.isnan(late).all() else float(np.nanmedian(late))

    @cached_property
    def step_times(self) -> Floats:
        """When each step of one cycle starts in the trace, and when the last ends.

        If every gray edge is late the fit follows them, so the rows' own edges set the time.
        """
        return self.alignment.time(self.expected.times) + (self.row_delay or 0.0)

    def settled(self, electrode: Electrode) -> tuple[Floats, float]:
        """An electrode's settled voltage in each step of one cycle, and the largest uncertainty."""
        middles = (self.step_times[1:] + self.step_times[:-1]) / 2
        own = np.maximum(np.searchsorted(electrode.starts, middles) - 1, 0)
        return electrode.measured[own], float(electrode.level_sigma(electrode.counts)[own].max())

    @cached_property
    def pixels(self) -> list[Pixel]:
        return [
            replace(pixel, aliasing=self._aliasing(pixel.row.name, pixel.col.name))
            for pixel in pixels_of(self.trace, *self._whole_cycles(), self.doubt)
        ]

    def _aliasing(self, row: str, col: str) -> float:
        """Samples that do not resolve the edges misplace each by up to half an interval. If they
        keep step with the drive, those errors all add up.
        """
        interval, volts = self.trace.clock.interval, self.expected.volts
        if interval <= self.settling / 2:
            return 0.0
        travel = np.abs(np.diff(volts(row) - volts(col), prepend=0)).sum()
        return uniform(float(travel) * interval / 2 / self.expected.cycle_time)

    def _whole_cycles(self) -> tuple[float, float, float]:
        """Start, stop, and how well the length is known."""
        begin, end = self.trace.clock.span
        cycle, sigma = self.alignment.rate * self.expected.cycle_time, self.edge_sigma
        if not self.expected.periodic:
            # Both ends lie at rest, a settling time clear of the frame.
            start, stop = self.alignment.start, self.alignment.start + cycle
            return max(start - self.settling, begin), min(stop + self.settling, end), 0.0
        if not self.matches:
            period = find_period(self.trace)
            cycle, sigma = (period.time, period.sigma) if period else (cycle, cycle / 4)
        cycles = max((end - begin) // cycle, 1)
        return begin, min(begin + cycles * cycle, end), sigma

    def position(self, pixel: Pixel) -> tuple[int, int]:
        row, col = (parse_electrode(c.name, self.expected.shape)[1] for c in (pixel.row, pixel.col))
        return row, col

    def lines(self) -> tuple[Floats, Floats]:
        """When each line of one cycle starts and stops in the trace."""
        line = self.expected.line
        bounds = np.flatnonzero(np.diff(line, prepend=-2, append=-2))
        times, scanned = self.alignment.time(self.expected.times[bounds]), line[bounds[:-1]] >= 0
        return times[:-1][scanned], times[1:][scanned]
