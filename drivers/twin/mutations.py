"""The ways in which a fault can change what the twin's board plays. Each takes a size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np

from hil.arrays import Floats, Ints
from hil.builder import Builder
from hil.drive import Drive
from hil.physics.circuit import Circuit
from hil.waveform import Link, Waveform

VICTIM = "col0"
"""The output that single-output faults hit. Every shipped panel probes it."""


@dataclass(frozen=True)
class Playback:
    """What a fault can change."""

    drive: Drive
    waveform: Waveform
    circuit: Circuit
    leakage: float = 0.0
    """The conductance of each pixel."""

    def leak(self, waveform: Waveform, rail: str) -> Floats:
        """The steady current out of a rail in each step, and at rest."""
        rows, cols = waveform.tables()
        volts = next(each.volts for each in waveform.rails if each.name == rail)
        out = (rows == volts).sum(1) * (volts - cols.T).sum(0)
        out += (cols == volts).sum(1) * (volts - rows.T).sum(0)
        return np.append(self.leakage * out, 0.0)


Mutation = Callable[[Playback, float], Playback]


@dataclass
class Steps:
    """A waveform as tables that can be edited in place."""

    durations: Floats
    rows: Floats
    cols: Floats
    line: Ints
    slot: Ints
    idle: Floats

    def keep(self, chosen: Ints) -> None:
        vars(self).update({name: table[chosen] for name, table in vars(self).items()})

    @property
    def polarity(self) -> Floats:
        return np.asarray(np.sign((self.rows - self.idle[:, None]).sum(axis=1)))


def _on_steps(edit: Callable[[Steps, float], None]) -> Mutation:
    @wraps(edit)
    def mutate(playback: Playback, size: float) -> Playback:
        old = playback.waveform
        steps = Steps(old.durations.copy(), *old.tables(), old.line, old.slot, old.idle)
        edit(steps, size)
        builder = Builder(*old.shape, periodic=old.periodic)
        builder.add(**vars(steps))
        return replace(playback, waveform=builder.build())

    return mutate


def _timed(playback: Playback, factors: Floats | float) -> Playback:
    durations = playback.waveform.durations * factors
    return replace(playback, waveform=replace(playback.waveform, durations=durations))


def recycling_dead(playback: Playback, size: float) -> Playback:
    """The shorting switch never closes, so the rows that should share their charge stay open."""
    old = playback.waveform
    rows, cols = old.tables()
    links = np.array([rail.link for rail in old.rails])[next(old.rows.blocks(old.steps, old.steps))]
    dead = links == Link.SHORT
    builder = Builder(*old.shape, periodic=old.periodic)
    marks: dict[str, Any] = {"line": old.line, "slot": old.slot, "idle": old.idle}
    rows = np.where(dead, np.roll(rows, 1, axis=0), rows)
    builder.add(old.durations, rows, cols, row_links=dead * Link.OPEN, **marks)
    return replace(playback, waveform=builder.build()) if dead.any() else playback


def leakage(playback: Playback, size: float) -> Playback:
    return replace(playback, leakage=playback.circuit.capacitance / size)


def rail_off(place: int, sign: int) -> Mutation:
    """`place` counts from the lowest rail."""

    def mutate(playback: Playback, size: float) -> Playback:
        rails = list(playback.waveform.rails)
        rails[place] = replace(rails[place], volts=rails[place].volts * (1 + sign * size))
        return replace(playback, waveform=replace(playback.waveform, rails=tuple(rails)))

    return mutate


def clock(sign: int) -> Mutation:
    return lambda playback, size: _timed(playback, (1 + size) ** sign)


def jitter(playback: Playback, size: float) -> Playback:
    factors = np.exp(size * np.random.default_rng(0).uniform(-1, 1, playback.waveform.steps))
    return _timed(playback, factors / np.average(factors, weights=playback.waveform.durations))


def levels_long(playback: Playback, size: float) -> Playback:
    old = playback.waveform
    return _timed(playback, np.where((old.slot < 0) & (old.line >= 0), 1 + size, 1))


def weak_switches(playback: Playback, size: float) -> Playback:
    circuit = playback.circuit
    return replace(playback, circuit=replace(circuit, col_resistance=circuit.col_resistance * size))


def one_weak_switch(playback: Playback, size: float) -> Playback:
    series = {**playback.circuit.series, VICTIM: size * playback.circuit.col_resistance}
    return replace(playback, circuit=replace(playback.circuit, series=series))


def _shown(playback: Playback, image: Ints) -> Playback:
    return replace(playback, waveform=replace(playback.drive, image=image).generate())


def gray_off(playback: Playback, size: float) -> Playback:
    image, white = playback.drive.image, playback.drive.settings.shades - 1
    return _shown(
        playback, np.clip(image + round(size) * ((image > 0) & (image < white)), 0, white)
    )


def bits_swapped(playback: Playback, size: float) -> Playback:
    image, white = playback.drive.image, playback.drive.settings.shades - 1
    swapped = image & ~3 | (image & 1) << 1 | (image & 2) >> 1
    return _shown(playback, np.where(swapped <= white, swapped, image) if white > 2 else image)


@_on_steps
def gray_stretched(steps: Steps, size: float) -> None:
    """The edge after the first gray slot of each half line comes late by a share of the next."""
    first = np.flatnonzero((steps.slot[:-1] >= 0) & (steps.slot[1:] >= 0))
    first = first[(steps.line[first] == steps.line[first + 1])]
    first = first[steps.cols[first, 0] != steps.cols[first + 1, 0]]
    first = first[steps.polarity[first] == steps.polarity[first + 1]]
    late = min(size, 0.9) * np.median(steps.durations[steps.slot >= 0]) if len(first) else 0
    late = np.minimum(late, 0.9 * steps.durations[first + 1])
    steps.durations[first] += late
    steps.durations[first + 1] -= late


def _pulse(steps: Steps, width: float) -> None:
    """In the middle of the longest step, the victim visits the rail furthest from its own."""
    k = int(np.argmax(steps.durations))
    steps.keep(np.insert(np.arange(len(steps.durations)), k, [k, k]))
    whole, rails = steps.durations[k], np.unique(steps.cols)
    width = min(width, whole / 2)
    steps.durations[k : k + 3] = (whole - width) / 2, width, (whole - width) / 2
    steps.cols[k + 1, 0] = rails[np.argmax(np.abs(rails - steps.cols[k, 0]))]


glitch = _on_steps(_pulse)


def rare_pulse(playback: Playback, size: float) -> Playback:
    def edit(steps: Steps, frames: float) -> None:
        steps.keep(np.tile(np.arange(len(steps.durations)), int(np.clip(frames, 1, 64))))
        _pulse(steps, 50e-6)

    return _on_steps(edit)(playback, size) if playback.waveform.periodic else playback


@_on_steps
def lopsided(steps: Steps, size: float) -> None:
    steps.durations *= 1 + min(size, 0.9) * steps.polarity


@_on_steps
def inversion_lost(steps: Steps, size: float) -> None:
    negative, centre = steps.polarity < 0, steps.rows.min() + steps.rows.max()
    for table in (steps.rows, steps.cols):
        table[negative] = (centre - table[negative]).round(9)


@_on_steps
def stuck(steps: Steps, size: float) -> None:
    steps.cols[:, 0] = steps.cols.min()


@_on_steps
def opened(steps: Steps, size: float) -> None:
    """Through equal pixels, an open column follows the mean of the rows."""
    steps.cols[:, 0] = steps.rows.mean(axis=1).round(6)


@_on_steps
def shorted(steps: Steps, size: float) -> None:
    steps.cols[:, :2] = steps.cols[:, :2].mean(axis=1, keepdims=True).round(9)


@_on_steps
def swapped_columns(steps: Steps, size: float) -> None:
    steps.cols[:, :2] = steps.cols[:, :2][:, ::-1].copy()


@_on_steps
def swapped_rows(steps: Steps, size: float) -> None:
    steps.rows[:, :2] = steps.rows[:, :2][:, ::-1].copy()


@_on_steps
def not_orthogonal(steps: Steps, size: float) -> None:
    """One entry of the first row's function has the wrong sign, in every polarity."""
    selected = steps.rows[:, 0] != steps.idle
    if selected.any():
        entry = selected & (steps.line == steps.line[selected][0])
        steps.rows[entry, 0] = (2 * steps.idle[entry] - steps.rows[entry, 0]).round(9)


@_on_steps
def dropped_line(steps: Steps, size: float) -> None:
    rows = steps.rows.shape[1]
    steps.keep(np.flatnonzero((steps.line < 0) | (steps.line % rows != 1) | (rows == 1)))


@_on_steps
def frame_missing(steps: Steps, size: float) -> None:
    """The last frame of a gray sequence repeats the data of the first."""
    first, last = steps.slot == 0, steps.slot == steps.slot.max()
    if first.sum() == last.sum():
        same = (steps.polarity[first] == steps.polarity[last])[:, None]
        mirrored = (steps.rows.min() + steps.rows.max() - steps.cols[first]).round(9)
        steps.cols[last] = np.where(same, steps.cols[first], mirrored)


@_on_steps
def wrong_scale(steps: Steps, size: float) -> None:
    for table in (steps.rows, steps.cols):
        table[steps.slot == 0] *= 1 + size


@_on_steps
def wrong_entry(steps: Steps, size: float) -> None:
    """In the steps before the data, one state of the columns is a rail too low."""
    before, rails = (steps.slot < 0) & (steps.line >= 0), np.unique(steps.cols)
    if before.any():
        top = steps.cols[before].max()
        steps.cols[before[:, None] & (steps.cols == top)] = rails[np.searchsorted(rails, top) - 1]


@_on_steps
def weak_reset(steps: Steps, size: float) -> None:
    for table in (steps.rows, steps.cols):
        table[steps.line < 0] *= 1 - size


@_on_steps
def levels_lost(steps: Steps, size: float) -> None:
    """Every step of a line that carries no data is left out; the others fill its time."""
    cycle = steps.durations.sum()
    if ((steps.slot >= 0) | (steps.line < 0)).any():
        steps.keep(np.flatnonzero((steps.slot >= 0) | (steps.line < 0)))
    steps.durations *= cycle / steps.durations.sum()
