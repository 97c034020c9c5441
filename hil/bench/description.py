"""The bench file: which devices there are, how they are reached, and how they are wired."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..errors import InputError
from ..files import Strict, named_or_path, packaged, read_toml
from ..panel import Case, Name, Share, check_probes, load_cases
from ..physics.signal import Signal
from ..units import Amps, Farads, Ohms, Seconds, Volts
from .roles import find_driver

Timeout = Annotated[Seconds, Field(gt=0, le=600)]
ChannelNumber = Annotated[int, Field(ge=1, le=16)]


class BoardTable(Strict):
    driver: str = "reference"
    port: str
    baud: int = Field(115200, gt=0)
    timeout: Timeout = 1.0


class InstrumentTable(Strict):
    driver: str
    resource: str
    timeout: Timeout = 5.0


class ScopeTable(InstrumentTable):
    probe_ratio: float = Field(10, gt=0)
    probes: dict[ChannelNumber, str] = Field(default_factory=dict)
    """Which electrode each channel is on, where there is no switch."""
    gain_accuracy: Share | None = None
    """From a calibration, in place of the data sheet's figure."""
    # Vendors state neither of these, so the defaults are cautious. Both are in converter steps.
    linearity: float = Field(0.25, ge=0)
    drift: float = Field(0.05, ge=0)


class SwitchTable(InstrumentTable):
    resource: str = ""
    relay: bool = True
    """Whether it can disconnect the glass. If not, the operator is asked to."""


class SupplyRail(Strict):
    channel: ChannelNumber
    volts: Annotated[Volts, Field(gt=0)]
    current_limit: Annotated[Amps, Field(gt=0)]
    drive: bool = False
    """Whether it feeds the output stage only, so that the outputs are at 0 V without it."""


class Reference(Strict):
    """A spare supply channel that the switch can put on the scope, to calibrate its gain."""

    channel: ChannelNumber
    max_volts: Annotated[Volts, Field(gt=0)]


class SupplyTable(InstrumentTable):
    rails: list[SupplyRail] = Field(default_factory=list)
    """In the order in which they come up."""
    reference: Reference | None = None

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        channels = [each.channel for each in (*self.rails, self.reference) if each]
        if len(set(channels)) < len(channels):
            raise InputError("one supply channel is used twice")
        return self


class Shunt(Strict):
    """The shunt in each rail and the differential amplifier across it."""

    resistance: Annotated[Ohms, Field(gt=0)]
    gain: float = Field(1, gt=0)
    tolerance: Share = 0.01
    filter: Annotated[Seconds, Field(ge=0)] = 0.0
    """The time constant of each of two low-pass poles that stretch the pulses, if there are any."""

    tare: bool = True
    """Measure again without the glass, and take off what the board itself draws."""

    @property
    def volts_per_amp(self) -> float:
        return self.resistance * self.gain

    def output(self, current: Signal) -> Signal:
        volts = current.scaled(self.volts_per_amp)
        return volts.low_passed(self.filter).low_passed(self.filter) if self.filter else volts


class TimingResistor(Strict):
    """A resistor that can be put into a row's line, to find C0 from the time constant."""

    resistance: Annotated[Ohms, Field(gt=0)]
    """With the probe's own in parallel."""
    tolerance: Share = 0.01
    stray: Annotated[Farads, Field(ge=0)] = 0.0
    """The probe's and the wiring's capacitance on that row."""


class PanelTable(Strict):
    description: str
    """A shipped panel's name, or a file."""
    shunt: Shunt | None = None
    timing_resistor: TimingResistor | None = None


class BenchFile(Strict):
    format: Literal[1]
    name: Name
    twin: bool = False
    """Start a twin and use its addresses in place of the ones given."""
    board: BoardTable
    scope: ScopeTable
    supply: SupplyTable | None = None
    switch: SwitchTable | None = None
    panels: list[PanelTable] = Field(min_length=1)

    @model_validator(mode="after")
    def _wiring_is_complete(self) -> Self:
        if bool(self.switch) == bool(self.scope.probes):
            raise InputError("give either scope.probes or a [switch] that moves the probes")
        if not self.switch and len(self.panels) > 1:
            raise InputError("a bench with no [switch] has one panel")
        if not self.switch and self.supply and self.supply.reference:
            raise InputError("supply.reference needs a [switch] to reach the scope")
        return self

    @property
    def devices(self) -> dict[str, BoardTable | InstrumentTable]:
        """By role, in the order of connecting: the board may need its supply to answer."""
        tables = {role: getattr(self, role) for role in ("scope", "switch", "supply", "board")}
        return {role: table for role, table in tables.items() if table}


@dataclass(frozen=True)
class BenchPlan:
    """A bench file with its panels' cases, all checked, and nothing yet connected."""

    file: BenchFile
    cases: list[Case]
    wiring: dict[str, PanelTable]
    """By the name of the panel."""


def bench_path(name: str) -> Path:
    return named_or_path("bench", name, packaged("hil_fixtures", "benches"))


def load_bench(name: str) -> BenchPlan:
    """A shipped bench by its name, or a bench file."""
    path = bench_path(name)
    file = read_toml(path, BenchFile)
    cases: list[Case] = []
    wiring = {}
    try:
        for role, table in file.devices.items():
            find_driver(role, table.driver)
        for entry in file.panels:
            own = load_cases(entry.description, path.parent)
            panel = own[0].panel
            if any(case.panel.name == panel.name for case in cases):
                raise InputError(f"two panels are named '{panel.name}'")
            if file.scope.probes:
                check_probes(list(file.scope.probes.values()), (panel.rows, panel.cols))
            wiring[panel.name] = entry
            cases += own
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return BenchPlan(file, cases, wiring)
