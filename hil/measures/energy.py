"""Energy from the voltage across a shunt in each rail: E = V/R·∫v dt (Monté 2008, 8.1.3)."""

from dataclasses import dataclass
from math import hypot, sqrt

import numpy as np

from ..arrays import Bools, Floats, spans
from ..measurement import Reading, combined, uniform
from ..trace import Channel
from ..units import show
from ..waveform import Rail

_REMEDY = "state C0 and the shunts more closely, or calibrate the scope against a reference"


@dataclass(frozen=True, eq=False)
class Gates:
    """When current should flow: around each of `times`, between `start` and `stop`."""

    times: Floats
    before: float
    after: float
    start: float
    stop: float

    def mask(self, channel: Channel, times: Floats, stretch: float = 1.0) -> Bools:
        first = channel.index(times - self.before - channel.interval)
        stop = channel.index(times + stretch * self.after + channel.interval)
        mask = np.zeros(len(channel.samples), bool)
        mask[spans(first, np.minimum(stop, np.append(first[1:], len(mask))))[0]] = True
        return mask

    def window(self, channel: Channel) -> slice:
        return slice(channel.index(self.start), channel.index(self.stop))


@dataclass(frozen=True)
class Area:
    """An integral with its standard uncertainties, and the reason if it cannot be trusted."""

    value: float
    budget: dict[str, float]
    doubt: str = ""

    def over(self, divisor: float) -> "Area":
        budget = {source: sigma / divisor for source, sigma in self.budget.items()}
        return Area(self.value / divisor, budget, self.doubt)


def pulsed_charge(channel: Channel, gates: Gates, tau: float) -> Area:
    """The area of the pulses above the baseline between them: those expected, and any others."""
    accuracy, dt, window = channel.accuracy, channel.interval, gates.window(channel)
    gated = gates.mask(channel, gates.times)
    rough = np.median(channel.samples[:: 1 + len(channel.samples) // 9973])
    strays = np.flatnonzero((np.abs(channel.samples - rough) > 7 * accuracy.noise) & ~gated)
    if len(strays):
        gated |= gates.mask(channel, channel.time(strays))
    gated, samples = gated[window], channel.samples[window]
    pulses, between = samples[gated].astype(float), len(samples) - np.count_nonzero(gated)
    if between < 100:
        return Area(np.nan, {}, f"{channel.name} carries current all the time; find what loads it")
    pulses -= (samples.sum(dtype=float) - pulses.sum()) / between
    area, busy = pulses.sum() * dt, np.abs(pulses) > 4 * accuracy.noise
    # Every other sample gives the error of sampling at 2·dt, which is at least twice that at dt.
    alternating = np.where(np.flatnonzero(gated) % 2, 1, -1) * busy
    budget = {
        "scope gain": abs(area) * accuracy.gain,
        "quantisation": dt * hypot(accuracy.noise * sqrt(len(pulses)), accuracy.level * busy.sum()),
        "offset × time": dt * len(pulses) * accuracy.noise / sqrt(between),
        "sampling": dt * abs(pulses @ alternating) / 2,
    }
    doubt = ""
    if channel.clipped:
        doubt = f"{channel.name} went off the scope's range; use a smaller shunt"
    elif dt > tau / 2:
        doubt = (
            f"pulses that decay in {show(tau, 's', 2)} are too narrow for {show(dt, 's', 2)} "
            "a sample; use a scope with a longer record"
        )
    return Area(float(area), budget, doubt)


def standing_charge(channel: Channel, gates: Gates, full_scale: float) -> Area:
    """The area of the current that flows between the pulses, beyond that of a blanked board."""
    window, accuracy = gates.window(channel), channel.accuracy
    between = channel.samples[window][~gates.mask(channel, gates.times, stretch=1.5)[window]]
    if len(between) < 100:
        return Area(np.nan, {}, "the edges leave no quiet time to look for a leak in; scan slower")
    # Pulses that were not expected clip here, and are counted with the others.
    usable = between[np.abs(between) < full_scale]
    if len(usable) < 0.9 * len(between):
        doubt = f"{channel.name} carries a large current between the edges; find the leak"
        return Area(np.nan, {}, doubt)
    time, level = gates.stop - gates.start, float(usable.mean(dtype=float))
    # A level that lies within the noise of zero shares zero's own non-linearity.
    linearity = accuracy.level * min(1.0, abs(level) / accuracy.noise)
    offset = hypot(accuracy.offset, linearity, accuracy.noise / sqrt(len(usable)))
    budget = {"scope gain": abs(level) * accuracy.gain * time, "offset × time": offset * time}
    return Area(level * time, budget)


@dataclass(frozen=True)
class RailCharge:
    """What one rail delivered in a cycle, in coulombs."""

    rail: Rail
    expected: float
    pulsed: Area
    standing: Area


@dataclass(frozen=True)
class Energy:
    rails: tuple[RailCharge, ...]
    shape: tuple[int, int]
    cycle_time: float
    capacitance: float
    capacitance_tolerance: float
    shunt_tolerance: float
    capture_doubt: str = ""

    @property
    def expected(self) -> float:
        """In joules, by eq. 5.11 on the golden vector."""
        return sum(each.rail.volts * each.expected for each in self.rails)

    def reading(self, name: str, rails: tuple[RailCharge, ...], unit: str, scale: float) -> Reading:
        """The energy of some rails, times `scale`. Each rail counts at its nominal voltage."""
        value = expected = 0.0
        budget: dict[str, float] = {}
        doubt = self.capture_doubt
        for each in rails:
            volts = each.rail.volts * scale
            energy = volts * (each.pulsed.value + each.standing.value)
            terms = [("shunt", energy * uniform(self.shunt_tolerance))]
            for area in (each.pulsed, each.standing):
                terms += [(source, volts * sigma) for source, sigma in area.budget.items()]
                doubt = doubt or area.doubt
            for source, sigma in terms:
                budget[source] = hypot(budget.get(source, 0.0), sigma)
            value, expected = value + energy, expected + volts * each.expected
        budget["C0"] = abs(expected) * uniform(self.capacitance_tolerance)
        cause = (
            "edges are missing or too small, or the panel is not connected"
            if abs(value) < abs(expected)
            else "intermediate levels are lost, something leaks, or the load is larger than C0"
        )
        return Reading(
            name,
            np.nan if doubt else value,
            unit,
            combined(budget),
            expected,
            where=f"the {rails[0].rail.name} rail" if name == "rail_energy" else "",
            cause=cause,
            remedy=_REMEDY,
            doubt=doubt,
            budget={source: sigma for source, sigma in budget.items() if np.isfinite(sigma)},
        )


def alpha(energy: Energy) -> Reading:
    """The normalised energy of a cycle, E/(N²·K·C0) (eq. 5.13)."""
    n, k = energy.shape
    return energy.reading("alpha", energy.rails, "V²", 1 / (n * n * k * energy.capacitance))


def rail_energies(energy: Energy) -> list[Reading]:
    return [energy.reading("rail_energy", (each,), "J", 1.0) for each in energy.rails]
