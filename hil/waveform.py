"""What a driver should output: piecewise-constant steps, stored as their changes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import InputError

BLOCK_CELLS = 1 << 20
"""How many steps × electrodes are expanded at once. It bounds memory, whatever the panel."""


@dataclass(frozen=True)
class Rail:
    """A voltage that electrodes are switched to."""

    name: str
    volts: float

    @classmethod
    def at(cls, volts: float) -> "Rail":
        return cls(f"{volts:+.13g}V" if volts else "0V", volts)


@dataclass(frozen=True, eq=False)
class Bank:
    """The rows, or the columns: at `step[k]`, `electrode[k]` moves to `rail[k]`.

    Changes are sorted by step, and step 0 lists every electrode.
    """

    count: int
    step: Ints
    electrode: Ints
    rail: Ints

    def blocks(self, steps: int, size: int) -> Iterator[Ints]:
        """The rail of each electrode, as tables of up to `size` steps × electrodes."""
        state = np.zeros(self.count, np.int32)
        for first in range(0, steps, size):
            length = min(size, steps - first)
            low, high = np.searchsorted(self.step, [first, first + length])
            # Each cell points at the latest change of its electrode, or at the state carried in.
            latest = np.zeros((length, self.count), np.int32)
            latest[0] = np.arange(self.count)
            cells = self.step[low:high] - first, self.electrode[low:high]
            latest[cells] = self.count + np.arange(high - low)
            table = np.concatenate([state, self.rail[low:high]])[np.maximum.accumulate(latest)]
            state = table[-1]
            yield table


@dataclass(frozen=True, eq=False)
class Waveform:
    """One DC-balanced cycle of a drive.

    A periodic waveform repeats. Any other is written once, from rest and back to rest, with
    every electrode at 0 V before and after it.
    """

    durations: Floats
    rails: tuple[Rail, ...]
    rows: Bank
    cols: Bank
    periodic: bool
    line: Ints
    """Per step, the line period that it lies in, or -1 outside the scan."""
    slot: Ints
    """Per step, the gray slot whose data the columns carry, or -1 if they carry none."""
    idle: Floats
    """Per step, the voltage of a row that is not selected."""
    ladder: float = 0.0
    """The span of the rails that the scheme needs for any image, if this one uses less."""

    @cached_property
    def times(self) -> Floats:
        """When each step starts, and when the last one ends."""
        return np.concatenate([[0.0], np.cumsum(self.durations)])

    @cached_property
    def rail_volts(self) -> Floats:
        return np.array([rail.volts for rail in self.rails])

    @property
    def cycle_time(self) -> float:
        return float(self.times[-1])

    @property
    def steps(self) -> int:
        return len(self.durations)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.count, self.cols.count

    @property
    def electrodes(self) -> list[str]:
        return electrode_names(*self.shape)

    def volts(self, electrode: str) -> Floats:
        """The voltage of `row3` or `col0` in each step."""
        kind, index = parse_electrode(electrode, self.shape)
        bank = self.rows if kind == "row" else self.cols
        own = bank.electrode == index
        lengths = np.diff(bank.step[own], append=self.steps)
        return np.repeat(self.rail_volts[bank.rail[own]], lengths)

    def blocks(self) -> Iterator[tuple[slice, Ints, Ints]]:
        """Runs of steps, with the rail of every row and of every column in each step."""
        size = max(1, BLOCK_CELLS // sum(self.shape))
        tables = self.rows.blocks(self.steps, size), self.cols.blocks(self.steps, size)
        for index, (rows, cols) in enumerate(zip(*tables, strict=True)):
            yield slice(index * size, index * size + len(rows)), rows, cols

    def tables(self) -> tuple[Floats, Floats]:
        """Row and column voltages as whole steps × electrodes tables. For small waveforms."""
        rows, cols = (next(bank.blocks(self.steps, self.steps)) for bank in (self.rows, self.cols))
        return self.rail_volts[rows], self.rail_volts[cols]


class Builder:
    """Collects a waveform a few steps at a time, and keeps only what changes."""

    def __init__(self, rows: int, cols: int, *, periodic: bool) -> None:
        self._periodic = periodic
        self._rails: dict[Rail, int] = {}
        self._banks = _BankBuilder(rows), _BankBuilder(cols)
        self._marks: list[Floats] = []
        self._steps = 0

    def add(
        self,
        durations: ArrayLike,
        rows: ArrayLike,
        cols: ArrayLike,
        *,
        line: ArrayLike = -1,
        slot: ArrayLike = -1,
        idle: ArrayLike = 0.0,
    ) -> None:
        """Append steps. Voltages broadcast to steps × electrodes, and marks to steps."""
        marks = np.array(np.broadcast_arrays(np.atleast_1d(durations), line, slot, idle), float)
        if not (np.isfinite(marks).all() and (marks[0] > 0).all()):
            raise InputError("every step of a waveform must last a finite time above zero")
        steps = marks.shape[1]
        for bank, volts in zip(self._banks, (rows, cols), strict=True):
            step, electrode, new = bank.changes(np.broadcast_to(volts, (steps, bank.count)))
            levels, which = np.unique(new, return_inverse=True)
            rails = np.array([self._rail(Rail.at(float(level))) for level in levels], np.int32)
            bank.parts.append(np.array([step + self._steps, electrode, rails[which]], np.int32))
        self._marks.append(marks)
        self._steps += steps

    def _rail(self, rail: Rail) -> int:
        return self._rails.setdefault(rail, len(self._rails))

    def build(self, ladder: float = 0.0) -> Waveform:
        rails = sorted(self._rails, key=lambda rail: (rail.volts, rail.name))
        renumber = np.argsort([self._rails[rail] for rail in rails]).astype(np.int32)
        rows, cols = (bank.build(renumber) for bank in self._banks)
        durations, line, slot, idle = np.concatenate(self._marks, axis=1)
        marks = line.astype(np.int32), slot.astype(np.int32), _rounded(idle)
        return Waveform(durations, tuple(rails), rows, cols, self._periodic, *marks, ladder)


class _BankBuilder:
    def __init__(self, count: int) -> None:
        self.count = count
        self.parts: list[Ints] = []
        self._last: Floats = np.full((1, count), np.nan)

    def changes(self, volts: Floats) -> tuple[Ints, Ints, Floats]:
        if not np.isfinite(volts).all():
            raise InputError("every voltage of a waveform must be finite")
        volts = _rounded(volts)
        step, electrode = np.nonzero(volts != np.concatenate([self._last, volts[:-1]]))
        self._last = volts[-1:]
        return step, electrode, volts[step, electrode]

    def build(self, renumber: Ints) -> Bank:
        step, electrode, rail = np.concatenate(self.parts, axis=1)
        return Bank(self.count, step, electrode, renumber[rail])


def _rounded(volts: Floats) -> Floats:
    """To the nanovolt, so that one level reached by two sums is one rail."""
    return np.asarray(np.round(np.asarray(volts, float), 9) + 0.0)


def electrode_names(rows: int, cols: int) -> list[str]:
    return [f"row{i}" for i in range(rows)] + [f"col{j}" for j in range(cols)]


def parse_electrode(name: str, shape: tuple[int, int]) -> tuple[str, int]:
    """`row3` as ("row", 3), if a panel of this shape has it."""
    match = re.fullmatch(r"(row|col)(0|[1-9]\d*)", name)
    if not match or int(match[2]) >= shape[match[1] == "col"]:
        last = f"row0 to row{shape[0] - 1} and col0 to col{shape[1] - 1}"
        raise InputError(f"there is no electrode '{name}': the panel has {last}")
    return match[1], int(match[2])
