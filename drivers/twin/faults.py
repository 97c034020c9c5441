"""Faults of the twin's board or panel. The suites see them only through the instruments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.arrays import Floats, Ints
from hil.drive import Drive
from hil.errors import InputError, unknown
from hil.physics.circuit import Circuit
from hil.units import parse
from hil.waveform import Builder, Link, Waveform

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


@dataclass(frozen=True)
class Fault:
    name: str
    suite: str
    """The suite that must fail."""
    description: str
    size: float
    unit: str
    change: Callable[[Playback, float], Playback] = lambda playback, size: playback
    offset_on: str | None = None

    def apply(self, playback: Playback) -> Playback:
        return self.change(playback, self.size)

    def offset(self, point: str) -> float:
        """Volts that an output carries for as long as it has power, blanked or not."""
        return self.size if point == self.offset_on else 0.0


def _rebuilt(playback: Playback, step: Ints, durations: Floats, cols: Floats) -> Playback:
    """The playback with these of its steps, at new durations and column voltages."""
    old = playback.waveform
    builder = Builder(*old.shape, periodic=old.periodic)
    marks: dict[str, Any] = {"line": old.line[step], "slot": old.slot[step], "idle": old.idle[step]}
    builder.add(durations, old.tables()[0][step], cols, **marks)
    return replace(playback, waveform=builder.build())


def _timed(playback: Playback, factors: Floats | float) -> Playback:
    durations = playback.waveform.durations * factors
    return replace(playback, waveform=replace(playback.waveform, durations=durations))


def _rail_high(playback: Playback, size: float) -> Playback:
    *others, top = playback.waveform.rails
    rails = (*others, replace(top, volts=top.volts * (1 + size)))
    return replace(playback, waveform=replace(playback.waveform, rails=rails))


def _glitch(playback: Playback, size: float) -> Playback:
    """In the middle of the longest step, the victim visits the rail furthest from its own."""
    old = playback.waveform
    k = int(np.argmax(old.durations))
    step = np.insert(np.arange(old.steps), k, [k, k])
    durations, cols = old.durations[step], old.tables()[1][step]
    width = min(size, durations[k] / 2)
    durations[k : k + 3] = (durations[k] - width) / 2, width, (durations[k] - width) / 2
    rails = np.unique(cols)
    cols[k + 1, 0] = rails[np.argmax(np.abs(rails - cols[k, 0]))]
    return _rebuilt(playback, step, durations, cols)


def _weak_switches(playback: Playback, size: float) -> Playback:
    circuit = playback.circuit
    return replace(playback, circuit=replace(circuit, col_resistance=circuit.col_resistance * size))


def _lopsided(playback: Playback, size: float) -> Playback:
    """Steps that select with the positive polarity last longer, and the others shorter."""
    waveform = playback.waveform
    polarity = np.sign((waveform.tables()[0] - waveform.idle[:, None]).sum(axis=1))
    return _timed(playback, 1 + size * polarity)


def _gray_off(playback: Playback, size: float) -> Playback:
    drive, white = playback.drive, playback.drive.settings.shades - 1
    gray = (drive.image > 0) & (drive.image < white)
    image = np.clip(drive.image + round(size) * gray, 0, white)
    return replace(playback, waveform=replace(drive, image=image).generate())


def _levels_lost(playback: Playback, size: float) -> Playback:
    """Every step of a line that carries no data is left out; the others fill its time."""
    old = playback.waveform
    step = np.flatnonzero((old.slot >= 0) | (old.line < 0))
    durations = old.durations[step] * old.cycle_time / old.durations[step].sum()
    return _rebuilt(playback, step, durations, old.tables()[1][step])


def _recycling_dead(playback: Playback, size: float) -> Playback:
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


def _leakage(playback: Playback, size: float) -> Playback:
    return replace(playback, leakage=playback.circuit.capacitance / size)


FAULTS = {
    fault.name: fault
    for fault in (
        Fault("rail-high", "waveform", "the top rail is too high", 0.05, "", _rail_high),
        Fault("glitch", "waveform", f"a stray pulse on {VICTIM}", 20e-6, "s", _glitch),
        Fault(
            "weak-switches",
            "waveform",
            "the column switches have this many times their resistance",
            20,
            "",
            _weak_switches,
        ),
        Fault("output-offset", "dc_balance", f"an offset on {VICTIM}", 0.15, "V", offset_on=VICTIM),
        Fault("lopsided", "dc_balance", "one polarity lasts longer", 0.1, "", _lopsided),
        Fault("gray-off-by-one", "gray_timing", "grays are a shade too light", 1, "", _gray_off),
        Fault(
            "clock-slow",
            "gray_timing",
            "every step is too long",
            0.03,
            "",
            lambda playback, size: _timed(playback, 1 + size),
        ),
        Fault("levels-lost", "energy", "intermediate levels are skipped", 1, "", _levels_lost),
        Fault("recycling-dead", "energy", "rows are never shorted", 1, "", _recycling_dead),
        Fault("leakage", "energy", "pixels discharge with this time constant", 0.02, "s", _leakage),
    )
}


def find_fault(request: str) -> Fault:
    """A fault by its name, at its usual size or as `name=size`."""
    name, sized, size = request.partition("=")
    if name not in FAULTS:
        raise unknown("fault", name, FAULTS)
    fault = FAULTS[name]
    if sized:
        fault = replace(fault, size=parse(size, fault.unit))
        if fault.size <= 0:
            raise InputError(f"the size of a fault must be above zero, not {size}")
    return fault
