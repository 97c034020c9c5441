"""The picture that a capture would put on the glass. It is predicted, never seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..measurement import COVERAGE, Reading
from ..optics.glass import FerroelectricGlass, Glass, RmsGlass, worst_start
from ..optics.stimulus import Stimulus
from ..pixel_means import pixel_rms
from ..waveform import parse_electrode
from .observation import Observation
from .pixel import BETTER_VOLTS

_MOST_DRAWN = 64
_DARK = 0.02
"""The light that even a fully dark pixel lets by, which bounds contrast at about 50."""


@dataclass(frozen=True, eq=False)
class Picture:
    """The probed electrodes as measured, and all others as in the golden vector.

    Only the probed columns are judged. Arrays of them are variants × rows × columns: variant 0 is
    as measured, and in each other one channel is off by its expanded uncertainty.
    """

    seen: Observation
    glass: Glass

    @cached_property
    def columns(self) -> list[int]:
        return [parse_electrode(name, self.seen.expected.shape)[1] for name in self.seen.trace.cols]

    @property
    def tone(self) -> Floats:
        return self.seen.theory.tone[:, self.columns]

    @cached_property
    def _drawn_columns(self) -> Ints:
        """The probed columns, and of a large panel as many others as a picture has room for."""
        count = self.seen.expected.cols.count
        return np.union1d(np.arange(0, count, -(-count // _MOST_DRAWN)), self.columns)

    @cached_property
    def _measured(self) -> Stimulus:
        seen, times, drawn = self.seen, self.seen.step_times, self._drawn_columns
        whole = replace(Stimulus.of(seen.expected, cols=drawn), durations=np.diff(times))
        for name, channel in seen.trace.channels.items():
            kind, index = parse_electrode(name, seen.expected.shape)
            own = (
                whole.rows[:, index] if kind == "row" else whole.cols[:, drawn.searchsorted(index)]
            )
            own[:] = np.diff(channel.integral(times)) / whole.durations
        return whole

    @cached_property
    def stimulus(self) -> Stimulus:
        whole, trace, rows = self._measured, self.seen.trace, {}
        count, places = 1 + 2 * len(trace.channels), self._drawn_columns.searchsorted(self.columns)
        cols = np.repeat(whole.cols[:, None, places], count, 1)
        for k, (name, channel) in enumerate(trace.channels.items()):
            kind, index = parse_electrode(name, self.seen.expected.shape)
            if kind == "row":
                own = rows[index] = np.repeat(whole.rows[:, index, None], count, 1)
            else:
                own = cols[:, :, self.columns.index(index)]
            side = np.sign(self.seen.expected.volts(name) - self.seen.expected.idle)
            own[:, 1 + 2 * k] *= 1 + COVERAGE * channel.accuracy.gain
            own[:, 2 + 2 * k] += COVERAGE * (
                channel.accuracy.offset + side * channel.accuracy.level
            )
        return replace(whole, cols=cols, varied_rows=rows)

    @cached_property
    def brightness(self) -> Floats:
        return self.glass.respond(self.stimulus, worst_start(self.seen.theory)[:, self.columns])

    def whole(self) -> tuple[Floats, Floats]:
        """The intended and the predicted brightness of every pixel.

        On a large panel, a column that is not computed is drawn as the nearest one before it.
        """
        theory, drawn = self.seen.theory, self._drawn_columns
        predicted = self.glass.respond(self._measured, worst_start(theory)[:, drawn])
        nearest = drawn.searchsorted(np.arange(theory.tone.shape[1]), "right") - 1
        return self.glass.intended(theory)[:, drawn[nearest]], predicted[:, nearest]

    def place(self, k: int) -> str:
        row, col = divmod(k, len(self.columns))
        return f"row{row} × col{self.columns[col]}"

    def reading(
        self,
        name: str,
        variants: ArrayLike,
        cause: str,
        where: str | Callable[[int], str] = "",
        expected: ArrayLike | None = None,
    ) -> Reading:
        """`variants` has the variant as its first axis."""
        value, *others = np.asarray(variants)
        sigma = np.sqrt(sum((other - value) ** 2 for other in others)) / COVERAGE
        return Reading(
            name,
            value,
            "",
            sigma,
            expected,
            where,
            cause=cause,
            remedy=BETTER_VOLTS,
            doubt=self.seen.doubt,
        )


def _spreads(values: Floats, tone: Floats) -> tuple[Floats, Callable[[int], str]]:
    """For each tone, the range of its pixels' values."""
    tones = [each for each in np.unique(tone) if np.isfinite(values[:, tone == each]).all()]
    spreads = np.array([np.ptp(values[:, tone == each], axis=1) for each in tones])
    return spreads.reshape(-1, len(values)).T, lambda k: f"the pixels that are {tones[k]:.0%} on"


def brightness(picture: Picture) -> Reading:
    """Of each pixel, beside what the image asks for."""
    intended = picture.glass.intended(picture.seen.theory)[:, picture.columns]
    cause = "wrong data or drive voltage, or glass too fast for this scan"
    return picture.reading("brightness", picture.brightness, cause, picture.place, intended)


def contrast(picture: Picture) -> list[Reading]:
    """The dimmest pixel that is fully on over the brightest that is off, if there are both."""
    on, off = picture.brightness[:, picture.tone == 1], picture.brightness[:, picture.tone == 0]
    if not (on.size and off.size):
        return []
    ratio = (on.min(axis=1) + _DARK) / (off.max(axis=1) + _DARK)
    cause = "the drive voltage does not suit the glass, or too many rows for its curve"
    return [picture.reading("contrast", ratio, cause)]


def shade_separation(picture: Picture) -> Reading:
    """In each column, by how much every shade is brighter than the one below."""
    gaps, places = [], []
    for col, tone in enumerate(picture.tone.T):
        own = picture.brightness[:, :, col]
        for low, high in pairwise(np.unique(tone)):
            gaps.append(own[:, tone == high].min(axis=1) - own[:, tone == low].max(axis=1))
            places.append(f"col{picture.columns[col]}, {high:.0%} over {low:.0%}")
    variants = np.reshape(gaps, (-1, len(picture.brightness))).T
    cause = "two shades are equal or reversed, or lie off the slope of the glass's curve"
    return picture.reading("shade_separation", variants, cause, places.__getitem__)


def crosstalk(picture: Picture) -> Reading:
    """How far pixels of one shade differ in brightness."""
    spreads, where = _spreads(picture.brightness, picture.tone)
    cause = "a pixel depends on the rest of its column: patterns not orthogonal, or slow edges"
    return picture.reading("crosstalk", spreads, cause, where)


def uniformity(picture: Picture) -> Reading:
    """How far pixels of one shade differ in RMS, as a share of it."""
    theory = picture.seen.theory.rms[:, picture.columns]
    if not isinstance(picture.glass, RmsGlass):  # here intermediate levels are meant to differ
        theory = pixel_rms(picture.seen.expected)[:, picture.columns]
    shares = picture.stimulus.rms() / np.where(theory > 0, theory, np.nan)
    spreads, where = _spreads(shares, picture.tone)
    cause = "slow edges cost some patterns more than others, or one output is off"
    return picture.reading("uniformity", spreads, cause, where)


def ferroelectric_margins(picture: Picture) -> list[Reading]:
    if not isinstance(picture.glass, FerroelectricGlass):
        return []
    switch, hold = picture.glass.margins(picture.stimulus, picture.tone)
    return [
        picture.reading(
            "switch_margin", switch, "Vcc or τ is too low for this glass", picture.place
        ),
        picture.reading("hold_margin", hold, "Vcc/3 is enough to switch this glass", picture.place),
    ]
