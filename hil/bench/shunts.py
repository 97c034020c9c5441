"""Taking the captures that an energy measurement needs, a few rails at a time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..measures.charge import Area, Gates, pulsed_charge, standing_charge
from ..measures.energy import Energy, RailCharge
from ..measures.observation import Observation
from ..metrics import rail_charges
from ..panel import Case
from ..physics.rc import Response
from ..trace import Channel
from . import energy_plan
from .acquire import RANGINGS, acquire, first_edges, voltage_range, widened
from .calibration import Correction, Ranges, calibrate, zero
from .description import Shunt
from .devices import Devices
from .energy_plan import Part
from .roles import Acquisition

_ZOOM = 500
"""How much finer the range is on which the current between the pulses is read."""
_FINEST = 0.008
"""Half of the finest range that scopes offer at their input, in volts."""
_SAMPLES_PER_DECAY = 4


class ShuntSession:
    """Channel 1 triggers on an electrode, and the others take the shunts in turn."""

    def __init__(self, devices: Devices, case: Case, shunt: Shunt, seen: Observation) -> None:
        self.devices, self.case, self.shunt, self.seen = devices, case, shunt, seen
        self.golden = golden = case.golden
        self.response = Response(golden, case.panel.circuit)
        self.expected = rail_charges(golden) * case.panel.capacitance
        tau, settling = case.panel.circuit.time_constants(*golden.shape), case.limits.settling
        self.narrowest = max(float(tau.min()), shunt.filter)
        self.before = settling / 2
        self.after = np.full(len(self.expected), settling + 6 * tau.max() + 10 * shunt.filter)
        probes = dict(enumerate(seen.trace.channels))
        self.electrode = probes[first_edges(golden, probes)[0].trigger.channel]
        self.edge = first_edges(golden, {1: self.electrode})[0]
        self.trigger_range = voltage_range(self.response.voltage(self.electrode), case.peak / 4)
        self.rate = seen.alignment.rate
        self.interval = self.narrowest / _SAMPLES_PER_DECAY
        self.reach = devices.scope.reach(self.interval, devices.scope.channels)

    def measure(self) -> list[Energy]:
        *reset, scan = energy_plan.parts(
            self.golden, getattr(self.case.drive.settings, "pulses", 1)
        )
        if not self.golden.periodic:
            gates = self._gates(scan)
            scan = energy_plan.lines_that_fit(
                self.golden, scan, gates.opens, gates.closes, self._room
            )
        return [self._energy(part) for part in (*reset, scan) if len(part.edges)]

    @property
    def _room(self) -> float:
        """How much of a record the gates may take. The rest gives the baseline."""
        return 0.9 * self.reach

    def _energy(self, part: Part) -> Energy:
        golden, panel = self.golden, self.case.panel
        used = np.abs(self.expected[part.edges]).sum(axis=0) > 0
        rails = [k for k, rail in enumerate(golden.rails) if rail.volts and used[k]]
        groups = np.array_split(rails, max(-(-len(rails) // (self.devices.scope.channels - 1)), 1))
        charges = [c for group in groups if len(group) for c in self._charges(part, group.tolist())]
        return Energy(
            part.name,
            part.where,
            tuple(charges),
            part.cells,
            self.rate * golden.cycle_time if golden.periodic else None,
            panel.capacitance,
            panel.capacitance_tolerance,
            self.shunt.tolerance,
            self.seen.doubt,
        )

    def _charges(self, part: Part, group: list[int]) -> list[RailCharge]:
        rails = dict(enumerate(group, 2))
        peaks = {n: self._peak(rail, part) for n, rail in rails.items()}
        ranges: Ranges = {n: (-peak, peak) for n, peak in peaks.items()}
        for _ in range(RANGINGS):
            corrections = calibrate(self.devices, ranges)
            pulsed = self._pulsed(part, rails, ranges, corrections)
            if not any(area.clipped for area in pulsed.values()):
                break
            ranges = {n: widened(span) if pulsed[n].clipped else span for n, span in ranges.items()}
        # Offset × time would swamp the pulses, so they are measured from the baseline between
        # them. A leak hides in that baseline: it is read on a range on which the pulses clip.
        finest = _FINEST * self.devices.file.scope.probe_ratio
        spans = {n: max(high / _ZOOM, finest) for n, (_, high) in ranges.items()}
        standing = self._standing(part, rails, {n: (-span, span) for n, span in spans.items()})
        if any(area.clipped for area in standing.values()):
            coarse = self._standing(part, rails, ranges)
            standing = {n: coarse[n] if area.clipped else area for n, area in standing.items()}
        return [
            RailCharge(
                self.golden.rails[rail],
                float(self.expected[part.edges, rail].sum()),
                (pulsed[n] + standing[n]).over(self.shunt.volts_per_amp),
            )
            for n, rail in rails.items()
        ]

    def _peak(self, rail: int, part: Part) -> float:
        """From the start of the part on, since a record may run past its end."""
        signal = self.shunt.output(self.response.current(rail))
        step, elapsed, volts = signal.outline()
        return max(
            1.08 * float(np.abs(volts[signal.times[step] + elapsed >= part.start]).max()), 0.025
        )

    def _pulsed(
        self,
        part: Part,
        rails: dict[int, int],
        ranges: Ranges,
        corrections: Mapping[int, Correction],
    ) -> dict[int, Area]:
        gates, total = self._gates(part), dict.fromkeys(rails, Area(0.0))
        windows = [(gates.start, gates.stop)]
        if not self.golden.periodic and gates.stop - gates.start > self._room:
            windows = energy_plan.windows(gates.opens, gates.closes, self._room)
        for start, stop in windows:
            # A window that its gates fill still needs quiet time for the baseline.
            length = max(stop - start, self.reach * (len(windows) > 1))
            records = self._record(rails, ranges, corrections, start, length, self.interval)
            own = self._as_triggered(gates, part, records, rails)
            own = own if self.golden.periodic else replace(own, start=start, stop=stop)
            total = {n: total[n] + pulsed_charge(records[n], own, self.narrowest) for n in rails}
        return total

    def _standing(self, part: Part, rails: dict[int, int], ranges: Ranges) -> dict[int, Area]:
        gates, corrections = self._gates(part), zero(self.devices, ranges)
        length = gates.stop - gates.start
        interval = min(length / 20_000, self.case.limits.settling)
        records = self._record(rails, ranges, corrections, gates.start, length, interval)
        gates = self._as_triggered(gates, part, records, rails)
        return {n: standing_charge(records[n], gates, ranges[n][1]) for n in rails}

    def _record(
        self,
        rails: dict[int, int],
        ranges: Ranges,
        corrections: Mapping[int, Correction],
        start: float,
        length: float,
        interval: float,
    ) -> dict[int, Channel]:
        """`start` counts from the trigger."""
        assert self.devices.switch
        names = {n: f"shunt:{self.golden.rails[rail].name}" for n, rail in rails.items()}
        self.devices.switch.route({1: self.electrode} | names)
        start += 0.0 if self.golden.periodic else self.edge.time
        wanted = Acquisition(
            {1: self.trigger_range, **ranges}, start, length, interval, self.edge.trigger
        )
        acquire(self.devices, self.golden, wanted, [self.edge])
        return {n: corrections[n].apply(names[n], self.devices.scope.read(n)) for n in rails}

    def _times(self, nominal: Floats | float) -> Floats:
        return np.asarray(self.rate * (nominal - (0.0 if self.golden.periodic else self.edge.time)))

    def _gates(self, part: Part) -> Gates:
        """The part's gates in the time of the scope. All edges are masked, its own or not."""
        times, after = self._times(self.golden.times[part.edges]), self.after[part.edges]
        opens, closes = times - self.before, times + after
        stop = float(self._times(part.stop)) - self.before
        return Gates(
            opens,
            closes,
            float(opens[0]),
            stop if self.golden.periodic else max(stop, closes.max()),
        )

    def _as_triggered(
        self, gates: Gates, part: Part, records: dict[int, Channel], rails: dict[int, int]
    ) -> Gates:
        """In a drive that repeats, any of several edges may have triggered. Take the one that
        explains the pulses best.
        """
        if not self.golden.periodic:
            return gates
        cycle, times = gates.stop - gates.start, gates.opens + self.before
        after, score = self.after[part.edges], np.zeros(len(times))
        for n, rail in rails.items():
            charge = self.expected[part.edges, rail]
            largest = np.argsort(-np.abs(charge))[:256]
            when = (times[largest] - times[:, None]) % cycle
            areas = records[n].integral(when + after[largest]) - records[n].integral(
                when - self.before
            )
            score += areas @ charge[largest]
        times = np.r_[times - cycle, times, times + cycle] - times[np.argmax(score)]
        return replace(gates, opens=times - self.before, closes=times + np.tile(after, 3))
