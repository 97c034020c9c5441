"""The bench as a suite sees it."""

from collections.abc import Mapping
from dataclasses import replace
from math import hypot

import numpy as np

from ..errors import DangerError, UnsupportedError
from ..measurement import judge, uniform
from ..measures.diagnosis import diagnose
from ..measures.energy import Energy
from ..measures.observation import Observation
from ..measures.pixel import Pixel, dc_offset, pixels_of
from ..panel import Case
from ..trace import Trace
from . import abilities
from .acquire import RANGINGS, first_edges, record, widened
from .calibration import Correction, Ranges, calibrate, needs_operator, steady
from .capacitance import find_capacitance
from .description import BenchPlan
from .devices import Devices
from .replay import Replay
from .roles import Acquisition, Samples, Watched
from .shunts import SAMPLES_PER_DECAY, ShuntSession, narrowest

_LEAST_POINTS = 20_000
"""Enough that noise adds little to a mean."""


class Bench:
    """Connected devices, for the length of one test."""

    def __init__(self, plan: BenchPlan, devices: Devices) -> None:
        self.plan, self.devices, self.board = plan, devices, devices.board
        self.observations: list[Observation] = []
        """What the test has captured."""
        devices.scope.reset()

    def capture(self, case: Case, *, metered: bool = False) -> Observation:
        """Zero the scope, have the board show the case, and record the probed electrodes.

        With `metered`, a meter reads its pixel too, if there is one and the drive repeats.
        """
        seen = self._observe(case)
        if metered and self.devices.meter and case.golden.periodic:
            seen = self.observations[-1] = replace(seen, metered=self._meter(case))
        return seen

    def repeats(self, case: Case, count: int) -> list[Observation]:
        """More captures, each zeroed anew on other codes; none if that would need an operator."""
        if needs_operator(self.devices, case.panel.stage.offset):
            return []
        return [self._observe(case, repeat) for repeat in range(1, count + 1)]

    def energy(self, case: Case) -> list[Energy]:
        """What each rail delivers in the reset and in the scan, as its shunt shows."""
        wiring, scope, golden = self.plan.wiring[case.panel.name], self.devices.scope, case.golden
        if not (wiring.shunt and self.devices.switch):
            raise UnsupportedError("the bench has no shunts, or no switch to reach them with")
        reach = scope.reach(narrowest(case, wiring.shunt) / SAMPLES_PER_DECAY, scope.channels)
        from_rest = not golden.periodic or (
            self.board.repeatable and reach < 1.02 * golden.cycle_time
        )
        seen = self._observe(case, join=golden.periodic)
        replay = Replay(self.devices, case, seen, from_rest=from_rest)
        return ShuntSession(
            replay, wiring.shunt, find_capacitance(replay, wiring.timing_resistor)
        ).measure()

    def abandoned(self, case: Case) -> list[Pixel]:
        """The probed pixels, once the host has started the drive and then gone quiet."""
        if not isinstance(self.board, Watched):
            raise UnsupportedError("the board has no watchdog")
        if not case.golden.periodic:
            raise UnsupportedError("a frame that is written once ends by itself")
        self._observe(case)  # a board that never drives must not pass for one that stops
        probes, ranges = (
            abilities.probes(self.devices.file, case),
            abilities.ranges(self.plan, case),
        )
        corrections = calibrate(self.devices, ranges, case.panel.stage.offset)
        if self.devices.switch:
            self.devices.switch.route(probes)
        with self.board.abandoned():
            samples = steady(self.devices, ranges, list(probes))
        self.devices.check_supply()
        trace = self._trace(probes, corrections, samples)
        doubt = "the capture is clipped" * any(each.clipped for each in samples.values())
        return pixels_of(trace, *trace.clock.span, 0.0, doubt)

    def prepare(self, case: Case) -> None:
        """Connect the case's panel and load its drive into the blanked board."""
        abilities.check_able(self.devices.file, self.devices.scope, case)
        if self.devices.kept.get("case") is not case:  # so that a probe that fails is soon found
            self.devices.kept.update(case=case, gains={})
        self.board.blank()
        if self.devices.switch:
            self.devices.switch.select_panel(case.panel.name)
        self.board.load(case.drive)

    def samples(self, case: Case, ranges: Ranges, *, join: bool = True) -> dict[int, Samples]:
        """Raw records of the loaded case. A shallow scope's are joined if the board can redraw."""
        golden, probes = case.golden, abilities.probes(self.devices.file, case)
        start, length = (cycles * golden.cycle_time for cycles in abilities.stretch(case))
        reach = self.devices.scope.reach(abilities.interval(case), len(probes))
        join = join and reach < length and (self.board.repeatable or not golden.periodic)
        edges = first_edges(
            golden, probes, case.panel.stage.offset, from_rest=join or not golden.periodic
        )
        if join and golden.periodic:
            start += 0.4 * golden.cycle_time  # clear of the start from rest
        if self.devices.switch:
            self.devices.switch.route(probes)
        interval = min(abilities.interval(case), length / _LEAST_POINTS)
        wanted = Acquisition(ranges, start, length, interval, edges[0].trigger)
        return record(self.devices, golden, wanted, edges, reach if join else length)

    def _observe(self, case: Case, repeat: int = 0, *, join: bool = True) -> Observation:
        self.prepare(case)
        probes, ranges = (
            abilities.probes(self.devices.file, case),
            abilities.ranges(self.plan, case, repeat),
        )
        for _ in range(RANGINGS):
            corrections = calibrate(self.devices, ranges, case.panel.stage.offset)
            samples = self.samples(case, ranges, join=join)
            if not any(each.clipped for each in samples.values()):
                break
            ranges = {
                n: widened(span) if samples[n].clipped else span for n, span in ranges.items()
            }
        trace = self._trace(probes, corrections, samples)
        seen = Observation(trace, case.golden, case.theory, case.limits.settling)
        self.observations.append(seen)
        for pixel in seen.pixels:
            # Gross DC shows even through clipping, which only makes it look smaller.
            found = judge(
                replace(dc_offset(pixel), name="gross_dc", doubt=""), within=case.limits.gross_dc
            )
            if found and found.verdict == "fail":
                cause = diagnose(seen)
                raise DangerError(
                    replace(found, message=f"Likely cause: {cause}") if cause else found
                )
        return seen

    def _trace(
        self,
        probes: Mapping[int, str],
        corrections: Mapping[int, Correction],
        samples: Mapping[int, Samples],
    ) -> Trace:
        return Trace(
            {name: corrections[n].apply(name, samples[n]) for n, name in probes.items()},
            rows=tuple(name for name in probes.values() if name.startswith("row")),
            cols=tuple(name for name in probes.values() if name.startswith("col")),
            timebase=uniform(self.devices.scope.timebase_accuracy),
        )

    def _meter(self, case: Case) -> tuple[str, float, float]:
        """Its aperture is no whole number of cycles, and what is left over is an uncertainty."""
        assert self.devices.meter
        assert self.devices.file.meter
        (row, col), golden = self.devices.file.meter.pixel, case.golden
        self.board.show()
        try:
            found = self.devices.meter.mean_volts(1.1 * case.peak)
        finally:
            self.board.blank()
        self.devices.check_supply()
        left_over = np.ptp(np.cumsum((golden.volts(row) - golden.volts(col)) * golden.durations))
        sigma = hypot(uniform(found.bound), uniform(float(left_over) / found.aperture))
        return f"{row} × {col}", found.volts, sigma
