"""Taking the captures that an energy measurement needs, a few rails at a time."""

import numpy as np

from ..measures.energy import Energy, Gates, RailCharge, pulsed_charge, standing_charge
from ..measures.observation import Observation
from ..metrics import rail_charges
from ..panel import Case
from ..physics.rc import Response
from ..trace import Channel
from .acquire import RANGINGS, acquire, first_edges, voltage_range, widened
from .calibration import Correction, Ranges, calibrate, zero
from .description import Shunt
from .devices import Devices
from .roles import Acquisition

_ZOOM = 500
"""How much finer the range is on which the current between the pulses is read."""
_FINEST = 0.008
"""Half of the finest range that scopes offer at their input, in volts."""


def measure_energy(devices: Devices, case: Case, shunt: Shunt, seen: Observation) -> Energy:
    """Channel 1 triggers on an electrode, and the others take the shunts in turn."""
    golden = case.golden
    rails = [index for index, rail in enumerate(golden.rails) if rail.volts]
    groups = np.array_split(rails, -(-len(rails) // (devices.scope.channels - 1)))
    session = _Session(devices, case, shunt, seen)
    charges = [charge for group in groups for charge in session.charges(group.tolist())]
    panel = case.panel
    return Energy(
        tuple(charges),
        golden.shape,
        golden.cycle_time,
        panel.capacitance,
        panel.capacitance_tolerance,
        shunt.tolerance,
        seen.doubt,
    )


class _Session:
    def __init__(self, devices: Devices, case: Case, shunt: Shunt, seen: Observation) -> None:
        self.devices, self.case, self.shunt, self.seen = devices, case, shunt, seen
        self.golden = case.golden
        self.response = Response(self.golden, case.panel.circuit)
        self.expected = rail_charges(self.golden) * case.panel.capacitance
        self.tau = case.panel.circuit.time_constants(*self.golden.shape)
        probes = dict(enumerate(seen.trace.channels))
        self.electrode = probes[first_edges(self.golden, probes)[0].trigger.channel]
        self.edge = first_edges(self.golden, {1: self.electrode})[0]
        self.trigger_range = voltage_range(self.response.voltage(self.electrode), case.peak / 4)

    def charges(self, rails: list[int]) -> list[RailCharge]:
        channels = dict(enumerate(rails, 2))
        names = {n: self.golden.rails[rail].name for n, rail in channels.items()}
        points = {1: self.electrode} | {n: f"shunt:{name}" for n, name in names.items()}
        signals = [self.response.current(rail).scaled(self.shunt.volts_per_amp) for rail in rails]
        peaks = [float(np.abs(voltage_range(signal, 0.05)).max()) for signal in signals]
        ranges = {n: (-peak, peak) for n, peak in zip(channels, peaks, strict=True)}
        for _ in range(RANGINGS):
            corrections = calibrate(self.devices, ranges)
            pulses = self._record(points, ranges, corrections, self.tau.min() / 4)
            if not any(channel.clipped for channel in pulses.values()):
                break
            ranges = {n: widened(span) if pulses[n].clipped else span for n, span in ranges.items()}
        # Offset × time would swamp the pulses, so they are measured from the baseline between
        # them. A leak hides in that baseline: it is read on a range on which the pulses clip.
        finest = _FINEST * self.devices.file.scope.probe_ratio
        spans = {n: max(high / _ZOOM, finest) for n, (_, high) in ranges.items()}
        fine = {n: (-span, span) for n, span in spans.items()}
        interval = min(self.golden.cycle_time / 20_000, self.case.limits.settling)
        between = self._record(points, fine, zero(self.devices, fine), interval)
        gates, fine_gates = self._gates(pulses, channels), self._gates(between, channels)
        charges = []
        for n, rail in channels.items():
            standing = standing_charge(between[n], fine_gates, spans[n])
            if standing.doubt:  # a leak that is too large for the fine range
                standing = standing_charge(pulses[n], gates, ranges[n][1])
            areas = pulsed_charge(pulses[n], gates, self.tau.min()), standing
            measured = (area.over(self.shunt.volts_per_amp) for area in areas)
            expected = float(self.expected[:, rail].sum())
            charges.append(RailCharge(self.golden.rails[rail], expected, *measured))
        return charges

    def _record(
        self,
        points: dict[int, str],
        ranges: Ranges,
        corrections: dict[int, Correction],
        interval: float,
    ) -> dict[int, Channel]:
        assert self.devices.switch
        self.devices.switch.route(points)
        margin = 4 * self.case.limits.settling + self.golden.cycle_time / 100
        duration = self.golden.cycle_time * self.seen.alignment.rate + 2 * margin
        everything = {1: self.trigger_range, **ranges}
        wanted = Acquisition(everything, -margin, duration, interval, self.edge.trigger)
        acquire(self.devices, self.golden, wanted, [self.edge])
        return {n: corrections[n].apply(points[n], self.devices.scope.read(n)) for n in ranges}

    def _gates(self, records: dict[int, Channel], rails: dict[int, int]) -> Gates:
        golden, settling = self.golden, self.case.limits.settling
        rate = self.seen.alignment.rate
        moves = np.unique(np.r_[golden.rows.step, golden.cols.step])
        before, after = settling / 2, settling + 6 * float(self.tau.max())
        if not golden.periodic:
            times = rate * (np.append(golden.times[moves], golden.cycle_time) - self.edge.time)
            return Gates(times, before, after, times[0] - before, times[-1] + after)
        # Any of several edges may have triggered. Take the one that explains the pulses best.
        cycle, times = rate * golden.cycle_time, rate * golden.times[moves]
        score = np.zeros(len(times))
        for n, rail in rails.items():
            charge = self.expected[moves, rail]
            largest = np.argsort(-np.abs(charge))[:256]
            when = (times[largest] - times[:, None]) % cycle
            areas = records[n].integral(when + after) - records[n].integral(when - before)
            score += areas @ charge[largest]
        times = np.sort((times - times[np.argmax(score)]) % cycle)
        return Gates(np.r_[times - cycle, times, cycle], before, after, -before, cycle - before)
