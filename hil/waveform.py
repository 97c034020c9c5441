"""What a driver should output: piecewise-constant steps, stored as their changes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats, Ints
from .errors import InputError

BLOCK_CELLS = 1 << 20
"""How many steps × electrodes are expanded at once. It bounds memory, whatever the panel."""


class Link(IntEnum):
    """How the multiplexer connects an electrode."""

    SOURCE = 0
    SHORT = 1
    """To the next row, or the one before."""
    COMMON = 2
    """To all other electrodes."""
    OPEN = 3


@dataclass(frozen=True)
class Rail:
    """A source that electrodes are switched to, or the level at which floating ones settle."""

    name: str
    volts: float
    link: Link = Link.SOURCE

    @classmethod
    def at(cls, volts: float, link: Link = Link.SOURCE) -> "Rail":
        prefix = f"{link.name.lower()}:" if link else ""
        return cls(prefix + (f"{volts:+.13g}V" if volts else "0V"), volts, link)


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

    @cached_property
    def moves(self) -> Ints:
        """The edges at which any electrode is switched. Edge k starts step k, and a waveform that
        is written once has one more, back to rest.
        """
        moves = np.union1d(self.rows.step, self.cols.step)
        return moves if self.periodic else np.append(moves, self.steps)

    @property
    def edges(self) -> int:
        return self.steps + (not self.periodic)

    def jumps(self, bank: Bank) -> tuple[Ints, Ints, Ints]:
        """The edge, the old rail and the new rail of each change of the bank, and then of each
        electrode's return to rest, if there is one. Rail -1 is rest.
        """
        order = np.argsort(bank.electrode.astype(np.uint16), kind="stable")
        last = bank.rail[order[np.append(np.diff(bank.electrode[order]) > 0, True)]]
        old = np.empty_like(bank.rail)
        old[order[1:]] = bank.rail[order[:-1]]
        old[: bank.count] = last if self.periodic else -1  # step 0 lists every electrode in order
        if self.periodic:
            return bank.step, old, bank.rail
        rest = np.full(bank.count, -1, np.int32)
        return np.r_[bank.step, rest + 1 + self.steps], np.r_[old, last], np.r_[bank.rail, rest]

    def volts(self, electrode: str) -> Floats:
        """The voltage of `row3` or `col0` in each step."""
        return self.rail_volts[self.rails_of(electrode)]

    def rails_of(self, electrode: str) -> Ints:
        kind, index = parse_electrode(electrode, self.shape)
        bank = self.rows if kind == "row" else self.cols
        own = bank.electrode == index
        lengths = np.diff(bank.step[own], append=self.steps)
        return np.repeat(bank.rail[own], lengths)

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
        row_links: ArrayLike = Link.SOURCE,
        col_links: ArrayLike = Link.SOURCE,
        only_rows: Ints | None = None,
    ) -> None:
        """Append steps. Voltages and links broadcast to steps × electrodes, and marks to steps.

        With `only_rows`, in rising order, `rows` holds just those and the others stay as they are.
        """
        marks = np.array(np.broadcast_arrays(np.atleast_1d(durations), line, slot, idle), float)
        if not (np.isfinite(marks).all() and (marks[0] > 0).all()):
            raise InputError("every step of a waveform must last a finite time above zero")
        steps = marks.shape[1]
        sides = (rows, row_links, only_rows), (cols, col_links, None)
        for bank, (volts, links, only) in zip(self._banks, sides, strict=True):
            chosen = np.arange(bank.count) if only is None else only
            tables = [np.broadcast_to(table, (steps, len(chosen))) for table in (volts, links)]
            step, electrode, states = bank.changes(tables[0], tables[1], chosen)
            distinct, which = np.unique(states, return_inverse=True)
            named = (Rail.at(float(state.real), Link(int(state.imag))) for state in distinct)
            rails = np.array([self._rail(rail) for rail in named], np.int32)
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
        self._volts, self._links = np.full(count, np.nan), np.zeros(count)

    def changes(
        self, volts: Floats, links: Floats, chosen: Ints
    ) -> tuple[Ints, Ints, NDArray[np.complex128]]:
        """Step, electrode and new state of each change. A state is volts + link·i."""
        if not np.isfinite(volts).all():
            raise InputError("every voltage of a waveform must be finite")
        if len(chosen) < self.count and not self.parts:
            raise InputError("the first step of a waveform must give every electrode")
        volts = _rounded(volts)
        changed = volts != np.vstack([self._volts[chosen], volts[:-1]])
        if links.any() or self._links.any():
            changed |= links != np.vstack([self._links[chosen], links[:-1]])
        self._volts[chosen], self._links[chosen] = volts[-1], links[-1]
        step, k = np.nonzero(changed)
        return step, chosen[k], volts[step, k] + 1j * links[step, k]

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
