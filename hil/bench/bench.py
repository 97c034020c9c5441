"""The bench as a suite sees it."""

from ..errors import UnsupportedError
from ..measurement import uniform
from ..measures.energy import Energy
from ..measures.observation import Observation
from ..panel import Case
from ..physics.response import Response
from ..trace import Trace
from .acquire import RANGINGS, acquire, electrode_range, first_edges, widened
from .calibration import calibrate
from .capacitance import find_capacitance
from .description import BenchPlan
from .devices import Devices
from .replay import Replay
from .roles import Acquisition
from .shunts import ShuntSession

_LEAST_POINTS = 20_000
"""Enough that noise adds little to a mean."""


class Bench:
    """Connected devices, for the length of one test."""

    def __init__(self, plan: BenchPlan, devices: Devices) -> None:
        self.devices, self._wiring = devices, plan.wiring
        self.board = devices.board
        self.observations: list[Observation] = []
        """What the test has captured."""
        devices.scope.reset()

    def probes(self, case: Case) -> dict[int, str]:
        """The electrode that each scope channel is on."""
        probes = self.devices.file.scope.probes or dict(enumerate(case.panel.probes, 1))
        if max(probes) > self.devices.scope.channels:
            raise UnsupportedError(
                f"the probes need {max(probes)} scope channels, "
                f"and there are {self.devices.scope.channels}"
            )
        return probes

    def capture(self, case: Case, repeat: int = 0) -> Observation:
        """Zero the scope, have the board show the case, and record the probed electrodes.

        Each `repeat` has slightly wider ranges, so that its levels fall on other converter codes.
        """
        devices, golden, probes = self.devices, case.golden, self.probes(case)
        self.board.blank()
        if devices.switch:
            devices.switch.select_panel(case.panel.name)
        self.board.load(case.drive)
        response = Response(golden, case.circuit)
        ranges = {n: electrode_range(response, e, case.peak) for n, e in probes.items()}
        ranges = {n: widened(span, 1 + 0.05 * repeat) for n, span in ranges.items()}
        # Two cycles hold a whole one wherever the trigger falls, and show that the drive repeats.
        start, duration = (0, 2.3) if golden.periodic else (-0.04, 1.2)
        start, duration = start * golden.cycle_time, duration * golden.cycle_time
        interval = min(case.limits.settling / 8, duration / _LEAST_POINTS)
        edges = first_edges(golden, probes, case.circuit.stage.offset)
        for _ in range(RANGINGS):
            corrections = calibrate(devices, ranges, case.circuit.stage.offset)
            if devices.switch:
                devices.switch.route(probes)
            wanted = Acquisition(ranges, start, duration, interval, edges[0].trigger)
            acquire(devices, golden, wanted, edges)
            channels = {
                n: corrections[n].apply(e, devices.scope.read(n)) for n, e in probes.items()
            }
            if not any(channel.clipped for channel in channels.values()):
                break
            ranges = {n: widened(ranges[n]) if channels[n].clipped else ranges[n] for n in probes}
        trace = Trace(
            {channel.name: channel for channel in channels.values()},
            rows=tuple(e for e in probes.values() if e.startswith("row")),
            cols=tuple(e for e in probes.values() if e.startswith("col")),
            timebase=uniform(devices.scope.timebase_accuracy),
        )
        self.observations.append(
            Observation(trace, golden, case.drive.theory, case.limits.settling)
        )
        return self.observations[-1]

    def energy(self, case: Case) -> list[Energy]:
        """What each rail delivers in the reset and in the scan, as its shunt shows."""
        wiring = self._wiring[case.panel.name]
        if not (wiring.shunt and self.devices.switch):
            raise UnsupportedError("the bench has no shunts, or no switch to reach them with")
        replay = Replay(self.devices, case, self.capture(case))
        capacitance = find_capacitance(replay, wiring.timing_resistor)
        return ShuntSession(replay, wiring.shunt, capacitance).measure()
