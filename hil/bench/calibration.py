"""Zero and gain of each scope channel, taken at the very range that a capture will use."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import exp, hypot, pi, sqrt

from ..errors import BenchError
from ..measurement import uniform
from ..trace import Accuracy, Channel
from . import prompts
from .description import just_above
from .devices import Devices
from .roles import Acquisition, Samples, Trigger, joined

Ranges = Mapping[int, tuple[float, float]]
_WINDOW = 0.1
"""Whole cycles of 50 Hz and of 60 Hz hum."""
_POINTS = 20_000


@dataclass(frozen=True)
class Correction:
    zero: float
    gain: float
    accuracy: Accuracy

    def apply(self, name: str, samples: Samples) -> Channel:
        volts = (samples.volts - self.zero) * (1 / self.gain)
        return Channel(name, samples.start, samples.interval, volts, self.accuracy, samples.clipped)


def calibrate(devices: Devices, ranges: Ranges, rest: float = 0.0) -> dict[int, Correction]:
    """Zero every channel on the blanked board. Take its gain from the reference if a switch can
    reach that, or else from an earlier calibration.

    The electrodes rest `rest` volts above ground, and the reference then stands on that rail.
    """
    devices.board.blank()
    key = repr(sorted(ranges.items()))
    if key not in devices.kept:
        with _outputs_at_rest(devices, list(ranges), rest):
            corrections = zero(devices, ranges)
        if needs_operator(devices, rest):  # who is asked once
            devices.kept[key] = corrections
    corrections = dict(devices.kept.get(key) or corrections)
    if devices.switch:  # an offset drifts from one capture to the next, and a gain does not
        gains = devices.kept.get("gains", {})
        if (key, rest) not in gains:
            gains[key, rest] = with_reference(devices, ranges, corrections, rest)
        known = {n: (each.gain, each.accuracy.gain) for n, each in gains[key, rest].items()}
    else:
        found = {n: devices.gains and devices.gains.find(n, span) for n, span in ranges.items()}
        known = {n: gain for n, gain in found.items() if gain}
    for n, (gain, sigma) in known.items():
        own = corrections[n]
        corrections[n] = Correction(own.zero, gain, replace(own.accuracy, gain=sigma))
    return corrections


def with_reference(
    devices: Devices, ranges: Ranges, zeros: Mapping[int, Correction], rest: float = 0.0
) -> dict[int, Correction]:
    """Find each channel's gain on the supply's spare output, if it has one."""
    reference, corrections = devices.file.supply and devices.file.supply.reference, dict(zeros)
    if not (reference and devices.supply):
        return corrections
    wanted = {
        n: round(min(0.9 * (high - rest), reference.max_volts), 3)
        for n, (_, high) in ranges.items()
    }
    try:
        for volts in sorted({volts for volts in wanted.values() if volts > 0}):
            channels = [n for n in wanted if wanted[n] == volts]
            devices.supply.output(reference.channel, False)
            devices.supply.set(reference.channel, volts, 0.01, just_above(volts))
            if devices.switch:
                devices.switch.route(
                    dict.fromkeys(channels, "rest+reference" if rest else "reference")
                )
            devices.supply.output(reference.channel, True)
            actual, bound = devices.supply.measure(reference.channel)
            for n, samples in steady(devices, ranges, channels).items():
                corrections[n] = _with_gain(corrections[n], n, samples, actual, bound)
    finally:
        devices.supply.output(reference.channel, False)
    return corrections


def needs_operator(devices: Devices, rest: float) -> bool:
    """Whether only a person can put the probes at rest."""
    return not (devices.board.can_blank or can_zero_independently(devices, rest))


def can_zero_independently(devices: Devices, rest: float) -> bool:
    """If not, an offset that an output keeps while blanked is zeroed away with the scope's own."""
    return bool(devices.switch) or (not rest and any(rail.drive for rail in devices.rails))


@contextmanager
def _outputs_at_rest(devices: Devices, channels: list[int], rest: float) -> Iterator[None]:
    """Keep the outputs' own offsets out of the zero: probe the rest rail, or cut their power."""
    cut = [] if devices.switch or rest else [rail for rail in devices.rails if rail.drive]
    if devices.switch:
        devices.switch.route(dict.fromkeys(channels, "rest" if rest else "ground"))
    if needs_operator(devices, rest):
        prompts.ask("Put every probe's tip on " + ("the board's rest rail" if rest else "ground"))
    if devices.supply:
        for rail in reversed(cut):
            devices.supply.output(rail.channel, False)
            devices.supply.measure(rail.channel)  # returns once the rail has drained
    yield
    if needs_operator(devices, rest):
        prompts.ask("Put the probes back on their electrodes")
    if devices.supply:
        for rail in cut:
            devices.supply.output(rail.channel, True)
            devices.supply.measure(rail.channel)


def steady(devices: Devices, ranges: Ranges, channels: list[int]) -> dict[int, Samples]:
    """A record with no trigger, over whole cycles of hum."""
    scope, first = devices.scope, next(iter(ranges))
    trigger = Trigger(first, ranges[first][1], rising=True)
    scope.configure(Acquisition(ranges, 0.0, _WINDOW, _WINDOW / _POINTS, trigger))
    taken: dict[int, list[Samples]] = {n: [] for n in channels}
    while sum(len(each.volts) for each in taken[channels[0]]) < _POINTS:  # a short record repeats
        scope.arm()
        scope.force()
        if not scope.wait(devices.file.scope.timeout):
            raise BenchError("the scope did not finish a forced acquisition")
        for n in channels:
            samples = scope.read(n)
            taken[n].append(
                replace(samples, volts=samples.volts[: round(_WINDOW / samples.interval)])
            )
    return {n: joined(parts) for n, parts in taken.items()}


def _mean(samples: Samples) -> tuple[float, int]:
    return float(samples.volts.mean(dtype=float)), len(samples.volts)


def zero(devices: Devices, ranges: Ranges) -> dict[int, Correction]:
    """Take whatever the channels are on now as 0 V."""
    table, corrections = devices.file.scope, {}
    for n, samples in steady(devices, ranges, list(ranges)).items():
        if samples.clipped:
            raise BenchError(f"scope channel {n} is off its range while the board is blanked")
        level, count = _mean(samples)
        noise = max(float(samples.volts.std(dtype=float)), samples.code / sqrt(12))
        # Noise dithers the converter. With too little, a level is off by up to half a step.
        dither = max((noise / samples.code) ** 2 - 1 / 12, 0)
        undithered = samples.code / sqrt(12) * exp(-2 * pi**2 * dither)
        accuracy = Accuracy(
            noise=noise,
            offset=hypot(noise / sqrt(count), sqrt(2) * table.drift * samples.code),
            gain=uniform(table.gain_accuracy or devices.scope.gain_accuracy),
            level=hypot(table.linearity * samples.code, undithered),
        )
        corrections[n] = Correction(level, 1.0, accuracy)
    return corrections


def _with_gain(old: Correction, n: int, samples: Samples, volts: float, bound: float) -> Correction:
    seen, accuracy = _mean(samples)[0] - old.zero, old.accuracy
    sigma = hypot(uniform(bound), sqrt(2) * accuracy.level, sqrt(2) * accuracy.offset)
    if samples.clipped or abs(seen - volts) > 2.5 * accuracy.gain * abs(volts) + 4 * sigma:
        raise BenchError(
            f"scope channel {n} reads {seen:.4g} V on a reference of {volts:.4g} V: "
            "check the probe ratio and the coupling"
        )
    if sigma >= accuracy.gain * volts:
        return old
    return Correction(old.zero, seen / volts, replace(accuracy, gain=sigma / volts))
