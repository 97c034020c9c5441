"""Energy from the voltage across a shunt in each rail: E = V/R·∫v dt (Monté 2008, 8.1.3)."""

from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from ..measurement import Reading, combined, uniform
from ..waveform import Rail
from .charge import Area

_REMEDY = "state C0 and the shunts more closely, or calibrate the scope against a reference"


@dataclass(frozen=True)
class RailCharge:
    """What one rail delivered, in coulombs."""

    rail: Rail
    expected: float
    measured: Area
    standing: Area
    """The part of that which flowed between the edges."""


@dataclass(frozen=True)
class Energy:
    """What the rails delivered in the scan (`alpha`) or in the reset (`beta`)."""

    name: str
    where: str
    """Which lines, if not all."""
    rails: tuple[RailCharge, ...]
    cells: float
    """N²·K for a whole scan and pulses·N·K for a reset (eq. 5.13 and section 6.4.2)."""
    period: float | None
    """The cycle time of a drive that repeats."""
    capacitance: Reading
    """C0, as measured or as described."""
    shunt_tolerance: float
    capture_doubt: str = ""

    @property
    def expected(self) -> float:
        """In joules, by eq. 5.11 on the same edges of the golden vector."""
        return sum(each.rail.volts * each.expected for each in self.rails)

    @property
    def farads(self) -> float:
        return float(np.asarray(self.capacitance.value))

    def reading(
        self, name: str, rails: tuple[RailCharge, ...], unit: str, scale: float, where: str
    ) -> Reading:
        """The energy of some rails, times `scale`. Each rail counts at its nominal voltage."""
        value = expected = 0.0
        budget: dict[str, float] = {}
        doubt = self.capture_doubt
        for each in rails:
            volts, area = each.rail.volts * scale, each.measured
            terms = area.budget | {"shunt": area.value * uniform(self.shunt_tolerance)}
            for source, sigma in terms.items():
                budget[source] = hypot(budget.get(source, 0.0), volts * sigma)
            value, expected = value + volts * area.value, expected + volts * each.expected
            doubt = doubt or area.doubt
        budget["C0"] = abs(expected) * float(np.asarray(self.capacitance.sigma)) / self.farads
        cause = (
            "edges are missing or too small, or the panel is not connected"
            if abs(value) < abs(expected)
            else "intermediate levels or charge recycling are lost, something leaks, "
            "or the load is larger than C0"
        )
        return Reading(
            name,
            np.nan if doubt else value,
            unit,
            combined(budget),
            expected,
            where=where,
            cause=cause,
            remedy=_REMEDY,
            doubt=doubt,
            budget={source: sigma for source, sigma in budget.items() if np.isfinite(sigma)},
        )


def normalised(energy: Energy) -> Reading:
    """α or β."""
    scale = 1 / (energy.cells * energy.farads)
    return energy.reading(energy.name, energy.rails, "V²", scale, energy.where)


def measured_capacitance(energy: Energy) -> list[Reading]:
    """C0 beside the described one, if it was measured."""
    return [] if energy.capacitance.expected is None else [energy.capacitance]


def mean_power(energy: Energy) -> list[Reading]:
    """Of a drive that repeats."""
    if energy.period is None:
        return []
    return [energy.reading("mean_power", energy.rails, "W", 1 / energy.period, "")]


def leak_energy(energy: Energy) -> Reading:
    """What flows between the edges. Theory has none, so the errors of C0 do not blur it."""
    rails = tuple(replace(each, expected=0.0, measured=each.standing) for each in energy.rails)
    reading = energy.reading("leak_energy", rails, "J", 1.0, energy.where)
    return replace(reading, cause="something leaks: current flows while no output moves")


def rail_energies(energy: Energy) -> list[Reading]:
    name = "reset_rail_energy" if energy.name == "beta" else "rail_energy"
    return [energy.reading(name, (c,), "J", 1.0, f"the {c.rail.name} rail") for c in energy.rails]
