"""What the twin's devices share: the electrical state of the bench.

Nothing here waits. A waveform is a function of simulated time, which the scope evaluates.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from hil.arrays import Floats
from hil.bench.description import BenchPlan
from hil.drive import Drive
from hil.errors import InputError
from hil.panel import Panel
from hil.physics.circuit import Circuit
from hil.physics.response import Response
from hil.physics.signal import Signal
from hil.waveform import Waveform

from .faults import Fault
from .mutations import Playback

RAIL_TOLERANCE = 0.001
CLOCK_TOLERANCE = 0.001
RESISTANCE_TOLERANCE = 0.10
AMPLIFIER_TAU = 0.3e-6
"""The shunt amplifier's bandwidth, about 500 kHz."""
_UNLOADED = 1e-15
"""The capacitance left without the glass."""


class Pins(Protocol):
    """A controller that is simulated step by step. Times are seconds since `restart`."""

    @property
    def now(self) -> float: ...

    @property
    def heard(self) -> float:
        """When the host last spoke to it."""

    def restart(self) -> None: ...

    def advance(self, to: float) -> None: ...

    def output(self) -> "Output | None":
        """All that it has done until now."""


@dataclass
class World:
    plan: BenchPlan
    seed: int
    fault: Fault | None = None
    outputs: dict[int, float] = field(default_factory=dict)
    """The voltage of each supply channel that is on."""
    routes: dict[int, str] = field(default_factory=dict)
    """What each scope channel is on."""
    probe_faults: dict[int, Callable[[Signal], Signal]] = field(default_factory=dict)
    panel: str | None = None
    connected: bool = True
    """Whether the glass is on the board's outputs."""
    resistor_row: str | None = None
    playing: "Output | None" = None
    """The drive that repeats, if any."""
    on_show: Callable[["Output"], None] = lambda output: None
    pins: Pins | None = None
    """If there are any, they take the place of `playing` and `on_show`."""

    _errors: dict[tuple[object, ...], float] = field(default_factory=dict)
    _drive: Drive | None = None
    _played: "dict[object, Output]" = field(default_factory=dict)
    """That drive on each load, since a frame is often drawn again and again."""

    @property
    def described(self) -> Panel | None:
        return next((c.panel for c in self.plan.cases if c.panel.name == self.panel), None)

    def random(self, *names: object) -> np.random.Generator:
        """A generator for one named thing, whatever else has been drawn before."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(names).encode())])

    def off_by(self, bound: float, *names: object) -> float:
        """One plus the fixed error of a part."""
        if names not in self._errors:
            self._errors[names] = float(self.random(*names).uniform(-1, 1))
        return 1 + bound * self._errors[names]

    def powered(self, *, drive: bool) -> bool:
        """Whether the rails of the output stage, or those of the logic, are up."""
        rails = self.plan.file.supply.rails if self.plan.file.supply else []
        wanted = [rail for rail in rails if rail.drive == drive]
        return all(self.outputs.get(rail.channel, 0) > 0.9 * rail.volts for rail in wanted)

    def show(self, drive: Drive) -> None:
        if drive is not self._drive:
            self._drive, self._played = drive, {}
        if (load := (self.panel, self.connected, self.resistor_row)) not in self._played:
            self._played[load] = self._output(drive)
        output = self._played[load]
        self.playing = output if output.waveform.periodic else None
        self.on_show(output)

    def _output(self, drive: Drive) -> "Output":
        played = Playback(drive, drive.generate(), self.circuit(drive.image.shape, drive))
        played = self.fault.apply(played) if self.fault else played
        return Output(
            self, played.waveform, played.circuit, played.leak if played.leakage else None
        )

    def circuit(self, shape: tuple[int, ...], drive: Drive | None = None) -> Circuit:
        """The load on the outputs. Without a drive to say which pixels are dark, all are equal."""
        panel, wiring = self.described, self.plan.wiring.get(self.panel or "")
        if panel is None or (panel.rows, panel.cols) != shape:
            return Circuit(_UNLOADED, 1e3, 1e3)
        resistor, series = wiring and wiring.timing_resistor, {}
        if resistor and self.resistor_row:
            series[self.resistor_row] = resistor.resistance * self.off_by(resistor.tolerance, "R")
        farads = panel.capacitance * self.off_by(panel.capacitance_tolerance, "C0", panel.name)
        return Circuit(
            farads if self.connected else _UNLOADED,
            panel.row_resistance * self.off_by(RESISTANCE_TOLERANCE, "row switches"),
            panel.col_resistance * self.off_by(RESISTANCE_TOLERANCE, "column switches"),
            panel.stage,
            panel.circuit(drive).weights if drive else None,
            series,
        )

    def signal(self, channel: int, output: "Output | None") -> Signal:
        """What reaches a scope channel through its probe."""
        point, supply = self.routes.get(channel, ""), self.plan.file.supply
        if (
            supply
            and supply.reference
            and not self.plan.file.switch
            and supply.reference.channel in self.outputs
        ):
            point = "reference"  # with no switch, the twin's operator has moved the probes there
        signal = self.at(point, output)
        return self.probe_faults.get(channel, lambda unchanged: unchanged)(signal)

    def at(self, point: str, output: "Output | None") -> Signal:
        powered, panel, supply = self.powered(drive=True), self.described, self.plan.file.supply
        rest = panel.stage.offset if panel and powered else 0.0
        if not point.startswith(("row", "col", "shunt:")):
            volts = (
                self.outputs.get(supply.reference.channel, 0.0)
                if supply and supply.reference
                else 0.0
            )
            return Signal.constant(
                volts * point.endswith("reference") + rest * point.startswith("rest")
            )
        signal = output.signal(point) if output and powered else Signal.constant(0.0)
        offset = self.fault.offset(point) if self.fault and powered else 0.0
        return signal.raised(offset + (0.0 if point.startswith("shunt:") else rest))


class Output:
    """A waveform as this board, with its own errors, puts it on the connected panel."""

    def __init__(
        self,
        world: World,
        ideal: Waveform,
        circuit: Circuit,
        leak: Callable[[Waveform, str], Floats] | None = None,
    ) -> None:
        self._world, self._wiring = world, world.plan.wiring.get(world.panel or "")
        self._circuit, self._leak = circuit, leak
        self._signals: dict[str, Signal] = {}
        rails = [
            replace(r, volts=r.volts * world.off_by(RAIL_TOLERANCE, r.name)) for r in ideal.rails
        ]
        durations = ideal.durations * world.off_by(CLOCK_TOLERANCE, "clock")
        self.waveform: Waveform = replace(ideal, rails=tuple(rails), durations=durations)

    @cached_property
    def response(self) -> Response:
        return Response(self.waveform, self._circuit)

    def signal(self, point: str) -> Signal:
        if point not in self._signals:
            self._signals[point] = self._signal(point)
        return self._signals[point]

    def _signal(self, point: str) -> Signal:
        if not point.startswith("shunt:"):
            try:
                return self.response.voltage(point)
            except InputError:
                return Signal.constant(0.0)  # an output that this image does not use
        name, names = point.removeprefix("shunt:"), [rail.name for rail in self.waveform.rails]
        shunt = self._wiring and self._wiring.shunt
        if name not in names or not shunt:
            return Signal.constant(0.0)
        current = self.response.current(names.index(name))
        if self._leak:
            steps = np.searchsorted(self.waveform.times, current.times[:-1], "right") - 1
            current = current.raised(self._leak(self.waveform, name)[steps])
        gain = self._world.off_by(shunt.tolerance, point)
        return shunt.output(current).scaled(gain).low_passed(AMPLIFIER_TAU)
