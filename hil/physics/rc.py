"""The exact response of a panel of equal pixels behind equal switches.

The network has three time constants: a row's departure from the rows' mean, Rr·K·C0; a column's
from the columns' mean, Rc·N·C0; and the difference of the two means, C0·(Rr·K + Rc·N).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, spans
from ..waveform import Waveform, parse_electrode

REST = 1e3
"""How long a waveform that is written once rests before and after, in seconds."""
_TAIL = 16
"""Time constants after which a transient is below single precision."""


@dataclass(frozen=True)
class Circuit:
    capacitance: float
    """Of one pixel."""
    row_resistance: float
    col_resistance: float

    def time_constants(self, rows: int, cols: int) -> Floats:
        row = self.row_resistance * cols * self.capacitance
        col = self.col_resistance * rows * self.capacitance
        return np.array([row, col, row + col])


@dataclass(frozen=True, eq=False)
class Signal:
    """A repeating signal. In step k it is `final[k] + Σ amplitude[m, k]·exp(−t/tau[m])`."""

    times: Floats
    final: Floats
    amplitude: Floats
    tau: Floats

    @classmethod
    def constant(cls, volts: float) -> "Signal":
        return cls(np.array([0.0, REST]), np.array([volts]), np.zeros((1, 1)), np.array([1e-9]))

    def within(self, step: Ints, elapsed: Floats) -> Floats:
        """The value `elapsed` seconds into each of the steps."""
        modes = zip(self.amplitude, self.tau, strict=True)
        return np.asarray(self.final[step] + sum(a[step] * np.exp(-elapsed / t) for a, t in modes))

    def outline(self) -> tuple[Ints, Floats, Floats]:
        """Step, elapsed time and value at enough points to show every excursion."""
        offsets = np.geomspace(self.tau.min() / 8, self.tau.max() * _TAIL, 32)
        elapsed = np.minimum(np.append(0, offsets), np.diff(self.times)[:, None]).ravel()
        step = np.repeat(np.arange(len(self.final)), len(offsets) + 1)
        return step, elapsed, self.within(step, elapsed)

    def sample(self, start: float, interval: float, count: int) -> Floats:
        """`count` samples from `start`, in single precision."""
        period, steps = self.times[-1], len(self.final)
        cycles = np.arange(start // period, (start + count * interval) // period + 1)
        begins = (cycles[:, None] * period + self.times[:-1]).ravel() - start
        step = np.arange(len(begins)) % steps
        first = np.clip(np.ceil(begins / interval), 0, count).astype(np.int64)
        stop = np.append(first[1:], count)
        samples = np.repeat(self.final[step].astype(np.float32), stop - first)
        moving = np.abs(self.amplitude).sum(axis=0)[step] > 1e-12
        tail = int(_TAIL * self.tau.max() / interval) + 1
        index, owner = spans(first, np.minimum(stop, first + tail * moving))
        samples[index] = self.within(step[owner], np.maximum(index * interval - begins[owner], 0))
        return samples

    def scaled(self, factor: float) -> "Signal":
        return Signal(self.times, self.final * factor, self.amplitude * factor, self.tau)

    def low_passed(self, tau: float) -> "Signal":
        """The signal behind a first-order filter, which keeps its area."""
        while np.isclose(self.tau, tau, rtol=1e-4, atol=0).any():
            tau *= 1.001  # equal time constants have no form of this kind; near ones do
        forced = self.amplitude * (self.tau / (self.tau - tau))[:, None]
        durations = np.diff(self.times)
        ends = self.final + (forced * np.exp(-durations / self.tau[:, None])).sum(axis=0)
        free = _carried(np.roll(ends, 1) - self.final - forced.sum(axis=0), durations, tau)
        return Signal(self.times, self.final, np.vstack([forced, free]), np.append(self.tau, tau))

    def integral(self) -> float:
        """Over one period."""
        durations, tau = np.diff(self.times), self.tau[:, None]
        transient = self.amplitude * tau * -np.expm1(-durations / tau)
        return float(self.final @ durations + transient.sum())


def _carried(jumps: Floats, durations: Floats, tau: float) -> Floats:
    """What each step starts with, when every jump decays on through the steps after it.

    The recurrence x[k] = jumps[k] + decay[k]·x[k − 1] runs round the cycle. Each pass doubles
    the number of earlier steps taken in, so steps that settle need no pass at all.
    """
    decay = np.roll(np.exp(-durations / tau), 1).reshape(-1, *[1] * (jumps.ndim - 1))
    reach = 1
    while decay.max() > 1e-12:
        jumps = jumps + decay * np.roll(jumps, reach, axis=0)
        decay = decay * np.roll(decay, reach, axis=0)
        reach = 2 * reach % len(durations)
    return jumps


class Response:
    """Electrode voltages and rail currents of a panel that is driven by `waveform`."""

    def __init__(self, waveform: Waveform, circuit: Circuit) -> None:
        self.waveform, self.circuit = waveform, circuit
        rest = [] if waveform.periodic else [REST]
        self._durations = np.append(waveform.durations, rest)
        self._times = np.append(0.0, np.cumsum(self._durations))
        self._tau = circuit.time_constants(*waveform.shape)

    def _with_rest(self, per_step: Floats) -> Floats:
        extra = len(self._durations) - len(per_step)
        return np.concatenate([per_step, np.zeros((extra, *per_step.shape[1:]))])

    def _lag(self, source: Floats, mode: int) -> Floats:
        """How far a mode is behind its source at the start of each step."""
        jumps = np.roll(source, 1, axis=0) - source
        return _carried(jumps, self._durations, float(self._tau[mode]))

    @cached_property
    def _means(self) -> Floats:
        volts = self.waveform.rail_volts
        blocks = [(volts[r].mean(1), volts[c].mean(1)) for _, r, c in self.waveform.blocks()]
        return self._with_rest(np.concatenate(blocks, axis=1).T).T

    def _common_lag(self, side: int) -> Floats:
        """The part of the lag between the two means that falls on the rows (0) or columns (1)."""
        own, other = self._means[side], self._means[1 - side]
        return np.asarray(self._lag(own - other, 2) * self._tau[side] / self._tau[2])

    def voltage(self, electrode: str) -> Signal:
        side = int(parse_electrode(electrode, self.waveform.shape)[0] == "col")
        source = self._with_rest(self.waveform.volts(electrode))
        lags = [self._lag(source - self._means[side], side), self._common_lag(side)]
        return Signal(self._times, source, np.array(lags), self._tau[[side, 2]])

    @cached_property
    def _currents(self) -> Floats:
        """Modes × steps × rails."""
        waveform = self.waveform
        steps, rails = waveform.steps, len(waveform.rails)
        total = np.zeros((3, steps * rails))
        resistances = self.circuit.row_resistance, self.circuit.col_resistance
        for side, bank in enumerate((waveform.rows, waveform.cols)):
            rail = next(bank.blocks(steps, steps))
            source = self._with_rest(waveform.rail_volts[rail])
            own = self._lag(source - self._means[side][:, None], side)[:steps]
            common = np.repeat(self._common_lag(side)[:steps], bank.count)
            cell = (rail + rails * np.arange(steps)[:, None]).ravel()
            total[side] -= np.bincount(cell, own.ravel(), steps * rails) / resistances[side]
            total[2] -= np.bincount(cell, common, steps * rails) / resistances[side]
        return total.reshape(3, steps, rails)

    def current(self, rail: int) -> Signal:
        """Out of the source of `waveform.rails[rail]`."""
        amplitude = self._with_rest(self._currents[:, :, rail].T).T
        return Signal(self._times, np.zeros(len(self._durations)), amplitude, self._tau)
