"""The inside of a scope, whatever its commands: trigger, front end and converter."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hil.arrays import Ints
from hil.physics.signal import Signal

from .world import Output, World

GAIN_ERROR = 0.025
OFFSET_ERROR = 0.1
"""In divisions."""
NOISE, DRIFT, LINEARITY = 0.6, 0.005, 0.02
"""Standard deviations in converter steps: a sample's, an acquisition's, and a level's."""
TIMEBASE_ERROR = 20e-6


@dataclass
class Input:
    on: bool = False
    scale: float = 10.0
    """Volts a division at the probe's tip, as the scope believes."""
    centre: float = 0.0
    probe_ratio: float = 10.0


@dataclass
class Setup:
    inputs: dict[int, Input] = field(default_factory=lambda: {n: Input() for n in range(1, 5)})
    start: float = -6e-6
    interval: float = 1e-9
    count: int = 12_000
    source: int = 1
    level: float = 0.0
    rising: bool = True


@dataclass(frozen=True)
class _Taken:
    signals: dict[int, Signal]
    trigger_time: float
    key: str


class Digitiser:
    def __init__(self, world: World, bits: int, per_division: float) -> None:
        self._world, self.bits, self.per_division = world, bits, per_division
        world.on_show = partial(self._look, starting=True)
        self.reset()

    def reset(self) -> None:
        self.setup = Setup()
        self.armed = False
        self._taken: _Taken | None = None
        self._codes: dict[int, Ints] = {}
        self._acquisitions = 0

    def arm(self) -> None:
        self.armed, self._taken = True, None

    def poll(self) -> None:
        """Let time pass, so that a drive that repeats can trigger."""
        if self._world.playing:
            self._look(self._world.playing)

    def force(self) -> None:
        self._look(self._world.playing, forced=True)

    def _look(self, output: Output | None, *, forced: bool = False, starting: bool = False) -> None:
        if not self.armed:
            return
        world, setup = self._world, self.setup
        used = [n for n, each in setup.inputs.items() if each.on or n == setup.source]
        signals = {n: world.signal(n, output) for n in used}
        # Randomness depends on what is asked, not on what ran before, so a seed repeats one test.
        shown = output and (output.waveform.steps, len(output.waveform.cols.step))
        key = repr((self._acquisitions, setup, sorted(world.routes.items()), shown))
        random = world.random("trigger", key)
        if forced:
            time = random.uniform(0, output.waveform.cycle_time) if output else 0.0
        else:
            # A scope that was waiting sees the drive start from rest. Else it comes in anywhere.
            rest = world.signal(setup.source, None).final[0] if starting else None
            if not (times := self._crossings(signals[setup.source], rest)):
                return
            time = times[0] if starting else random.choice(times)
        self._taken, self._codes = _Taken(signals, float(time), key), {}
        self.armed, self._acquisitions = False, self._acquisitions + 1

    def _crossings(self, signal: Signal, rest: float | None) -> list[float]:
        step, elapsed, volts = signal.outline()
        volts = np.append(volts[-1] if rest is None else rest, volts)
        beyond = (volts - self.setup.level) * (1 if self.setup.rising else -1)
        k, beyond = np.flatnonzero((beyond[:-1] <= 0) & (beyond[1:] > 0)), beyond[1:]
        inside = (k > 0) & (step[k] == step[k - 1])
        back = np.divide(beyond[k], beyond[k] - beyond[k - 1], np.zeros(len(k)), where=inside)
        return list(signal.times[step[k]] + elapsed[k] - back * (elapsed[k] - elapsed[k - 1]))

    def codes(self, channel: int) -> Ints:
        """The last acquisition, as signed codes with 0 at the centre of the screen."""
        if not self._taken:
            raise LookupError("nothing was acquired")
        if channel not in self._codes:
            self._codes[channel] = self._convert(channel, self._taken)
        return self._codes[channel]

    def _convert(self, channel: int, taken: _Taken) -> Ints:
        world, setup, front = self._world, self.setup, self.setup.inputs[channel]
        clock = world.off_by(TIMEBASE_ERROR, "timebase")
        start = taken.trigger_time + setup.start * clock
        volts = taken.signals[channel].sample(start, setup.interval * clock, setup.count)
        fixed = world.random("front end", channel, front.scale)
        random = world.random("noise", channel, taken.key)
        gain = world.off_by(
            GAIN_ERROR if self.bits == 8 else GAIN_ERROR / 2, "gain", channel, front.scale
        )
        gain *= front.probe_ratio / world.plan.file.scope.probe_ratio
        offset = fixed.uniform(-1, 1) * OFFSET_ERROR - front.centre / front.scale
        volts *= np.float32(gain * self.per_division / front.scale)
        volts += np.float32(offset * self.per_division + DRIFT * random.standard_normal())
        bow = np.sin(volts * np.float32(0.17) + np.float32(fixed.uniform(0, 2 * np.pi)))
        volts += bow * np.float32(LINEARITY * np.sqrt(2))
        volts += random.standard_normal(setup.count, np.float32) * np.float32(
            NOISE * 2 ** ((self.bits - 8) / 2)
        )
        half = 1 << self.bits - 1
        return np.clip(np.rint(volts, out=volts), -half, half - 1).astype(np.int16)
