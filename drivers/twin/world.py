"""What the twin's devices share: the electrical state of the bench.

Nothing here waits. A waveform is a function of simulated time, which the scope evaluates.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hil.bench.description import BenchPlan
from hil.drive import Drive
from hil.errors import InputError
from hil.physics.rc import Circuit, Response, Signal
from hil.waveform import Rail, Waveform

from .faults import Fault, Playback

RAIL_TOLERANCE = 0.001
CLOCK_TOLERANCE = 0.001
RESISTANCE_TOLERANCE = 0.10
AMPLIFIER_TAU = 0.3e-6
"""The shunt amplifier's bandwidth, about 500 kHz."""
_UNLOADED = Circuit(1e-15, 1e3, 1e3)


@dataclass
class World:
    plan: BenchPlan
    seed: int
    fault: Fault | None = None
    outputs: dict[int, float] = field(default_factory=dict)
    """The voltage of each supply channel that is on."""
    routes: dict[int, str] = field(default_factory=dict)
    """What each scope channel is on."""
    panel: str | None = None
    playing: "Output | None" = None
    """The drive that repeats, if any."""
    on_show: Callable[["Output"], None] = lambda output: None

    def random(self, *names: object) -> np.random.Generator:
        """A generator for one named thing, whatever else has been drawn before."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(names).encode())])

    def off_by(self, bound: float, *names: object) -> float:
        """One plus the fixed error of a part."""
        return 1 + bound * float(self.random(*names).uniform(-1, 1))

    def powered(self, *, drive: bool) -> bool:
        """Whether the rails of the output stage, or those of the logic, are up."""
        rails = self.plan.file.supply.rails if self.plan.file.supply else []
        wanted = [rail for rail in rails if rail.drive == drive]
        return all(self.outputs.get(rail.channel, 0) > 0.9 * rail.volts for rail in wanted)

    def show(self, drive: Drive) -> None:
        output = Output(self, drive)
        self.playing = output if output.waveform.periodic else None
        self.on_show(output)

    def signal(self, channel: int, output: "Output | None") -> Signal:
        """What is at the tip of a scope channel's probe."""
        point = self.routes.get(channel, "")
        reference = self.plan.file.supply and self.plan.file.supply.reference
        if point == "reference" and reference:
            return Signal.constant(self.outputs.get(reference.channel, 0.0))
        if not self.powered(drive=True) or not point.startswith(("row", "col", "shunt:")):
            return Signal.constant(0.0)
        signal = output.signal(point) if output else Signal.constant(0.0)
        offset = self.fault.offset(point) if self.fault else 0.0
        return replace(signal, final=signal.final + offset)


class Output:
    """One drive as this board, with its own errors, puts it on the connected panel."""

    def __init__(self, world: World, drive: Drive) -> None:
        self._world, self._panel = world, world.panel
        playback = Playback(drive, drive.generate(), self._circuit())
        self._playback = world.fault.apply(playback) if world.fault else playback
        ideal = self._playback.waveform
        rails = [Rail(r.name, r.volts * world.off_by(RAIL_TOLERANCE, r.name)) for r in ideal.rails]
        durations = ideal.durations * world.off_by(CLOCK_TOLERANCE, "clock")
        self.waveform: Waveform = replace(ideal, rails=tuple(rails), durations=durations)

    def _circuit(self) -> Circuit:
        world = self._world
        panel = next((c.panel for c in world.plan.cases if c.panel.name == self._panel), None)
        if panel is None:
            return _UNLOADED
        return Circuit(
            panel.capacitance * world.off_by(panel.capacitance_tolerance, "C0", panel.name),
            panel.row_resistance * world.off_by(RESISTANCE_TOLERANCE, "row switches"),
            panel.col_resistance * world.off_by(RESISTANCE_TOLERANCE, "column switches"),
        )

    @cached_property
    def response(self) -> Response:
        return Response(self.waveform, self._playback.circuit)

    def signal(self, point: str) -> Signal:
        if not point.startswith("shunt:"):
            try:
                return self.response.voltage(point)
            except InputError:
                return Signal.constant(0.0)  # an output that this image does not use
        name, names = point.removeprefix("shunt:"), [rail.name for rail in self.waveform.rails]
        shunt = self._world.plan.shunts.get(self._panel or "")
        if name not in names or not shunt:
            return Signal.constant(0.0)
        current = self.response.current(names.index(name))
        current = replace(current, final=current.final + self._playback.leak(self.waveform, name))
        gain = self._world.off_by(shunt.tolerance, point)
        return shunt.output(current).scaled(gain).low_passed(AMPLIFIER_TAU)
