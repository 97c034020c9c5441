"""The bench file: which devices there are, how they are reached, and how they are wired."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..errors import InputError
from ..files import Strict, named_or_path, packaged, read_toml
from ..panel import Case, Name, Share, check_probes, load_cases
from ..physics.signal import Signal
from ..units import Amps, Farads, Ohms, Seconds, Volts
from .roles import find_driver

Timeout = Annotated[Seconds, Field(gt=0, le=600)]
ChannelNumber = Annotated[int, Field(ge=1, le=16)]


def _regex(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise InputError(f"'{pattern}' is not a regular expression: {error}") from None
    return pattern


Pattern = Annotated[str, Field(min_length=1), AfterValidator(_regex)]


class Exchange(Strict):
    """A command of a console board, and what its reply must hold."""

    send: str
    expect: Pattern
    each_row: bool = False


_BOARD_KEYS = {
    "reference": {"port", "baud", "timeout", "reset", "watchdog"},
    "console": {"port", "baud", "timeout", "reset", "schemes", "newline", "error"}
    | {"identify", "load", "show", "blank"},
    "passive": {"schemes", "showing"},
}


class BoardTable(Strict):
    driver: str = "reference"
    port: str = ""
    baud: int = Field(default=115200, gt=0)
    timeout: Timeout = 1.0
    reset: bool = False
    """Pulse DTR after opening."""
    watchdog: Annotated[Seconds, Field(ge=0.2, le=60)] = 3.0
    schemes: list[str] = Field(default_factory=list)
    newline: str = "\n"
    error: Pattern | None = None
    identify: Exchange | None = None
    load: list[Exchange] = Field(default_factory=list)
    show: list[Exchange] = Field(default_factory=list)
    blank: list[Exchange] = Field(default_factory=list)
    showing: str | None = None
    """The image that a passive board has to begin with."""

    @model_validator(mode="after")
    def _keys_suit_the_driver(self) -> Self:
        keys = _BOARD_KEYS.get(self.driver, self.model_fields_set)
        if unused := self.model_fields_set - keys - {"driver"}:
            raise InputError(f"a {self.driver} board has no use for '{min(unused)}'; remove it")
        needed = {"reference": ["port"], "console": ["port", "show", "blank"]}.get(self.driver, [])
        if missing := [key for key in needed if not getattr(self, key)]:
            raise InputError(f"a {self.driver} board needs '{missing[0]}'; add it")
        return self


class InstrumentTable(Strict):
    driver: str = "auto"
    resource: str
    timeout: Timeout = 5.0
    baud: int = Field(default=9600, gt=0)
    handshake: bool = True
    """RTS/CTS. Both are for a serial resource only."""
    calibration_due: date | None = None


class MeterTable(InstrumentTable):
    pixel: tuple[str, str]
    """The row and the column that it is across."""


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
    driver: str = "reference"
    resource: str = ""
    relay: bool = True
    """Whether it can disconnect the glass. If not, the operator is asked to."""


def just_above(volts: float) -> float:
    """An over-voltage level that noise does not reach and that supplies can be set to."""
    return round(min(1.1 * volts + 0.1, volts + 1.5), 2)


class SupplyRail(Strict):
    channel: ChannelNumber
    volts: Annotated[Volts, Field(gt=0)]
    current_limit: Annotated[Amps, Field(gt=0)]
    over_voltage: Volts | None = None
    drive: bool = False
    """Whether it feeds the output stage only, so that the outputs are at 0 V without it."""

    @model_validator(mode="after")
    def _protection_is_above(self) -> Self:
        if self.protection <= self.volts:
            raise InputError(f"over_voltage must be above the rail's {self.volts:g} V; raise it")
        return self

    @property
    def protection(self) -> float:
        return just_above(self.volts) if self.over_voltage is None else self.over_voltage


class Reference(Strict):
    """A spare supply channel, on which the scope's gain is calibrated."""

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
    limits: dict[str, object] = Field(default_factory=dict)
    """In place of the panel's own."""


Level = Literal["short", "common", "open"] | Volts
PinState = Annotated[str, Field(pattern=r"^[!-~]$")]


class SimulatorTable(Strict):
    """A program that stands in for the twin's controller (docs/simulators.md)."""

    folder: str | None = None
    """Where both commands run. The default is that of the reference firmware."""
    build: list[str] = Field(default_factory=list)
    command: list[str] = Field(min_length=1)
    levels: dict[PinState, Level] = Field(min_length=1)
    row_levels: dict[PinState, Level] = Field(default_factory=dict)
    timeout: Timeout = 30.0

    def folder_from(self, base: Path) -> Path:
        return packaged("hil_firmware") if self.folder is None else base / self.folder


class AcceptanceTable(Strict):
    suites: list[str] = Field(default=["waveform", "dc_balance", "gray_timing"], min_length=1)
    cases: list[str] = Field(default=["*"], min_length=1)
    """Globs of panel/drive/image."""


class BenchFile(Strict):
    format: Literal[1]
    name: Name
    twin: bool = False
    """Start a twin and use its addresses in place of the ones given."""
    simulator: SimulatorTable | None = None
    board: BoardTable
    scope: ScopeTable
    supply: SupplyTable | None = None
    switch: SwitchTable | None = None
    meter: MeterTable | None = None
    acceptance: AcceptanceTable = AcceptanceTable()
    panels: list[PanelTable] = Field(min_length=1)

    @model_validator(mode="after")
    def _wiring_is_complete(self) -> Self:
        if bool(self.switch) == bool(self.scope.probes):
            raise InputError("give either scope.probes or a [switch] that moves the probes")
        if not self.switch and len(self.panels) > 1:
            raise InputError("a bench with no [switch] has one panel")
        return self

    @property
    def devices(self) -> dict[str, BoardTable | InstrumentTable]:
        """By role, in the order of connecting: the board may need its supply to answer."""
        tables = {
            role: getattr(self, role) for role in ("scope", "meter", "switch", "supply", "board")
        }
        return {role: table for role, table in tables.items() if table}


@dataclass(frozen=True)
class BenchPlan:
    """A bench file with its panels' cases, all checked, and nothing yet connected."""

    path: Path
    file: BenchFile
    cases: list[Case]
    wiring: dict[str, PanelTable]
    """By the name of the panel."""

    def simulated(self) -> "BenchPlan":
        """The same wiring on a twin, whose own board speaks the reference protocol."""
        stand_ins: dict[str, object] = {"twin": True}
        if not self.file.simulator:
            stand_ins["board"] = BoardTable(port="twin")
        if self.file.switch:
            stand_ins["switch"] = SwitchTable(resource="twin")
        return replace(self, file=self.file.model_copy(update=stand_ins))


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
            own = load_cases(entry.description, path.parent, entry.limits)
            panel = own[0].panel
            if any(case.panel.name == panel.name for case in cases):
                raise InputError(f"two panels are named '{panel.name}'")
            if file.scope.probes:
                check_probes(list(file.scope.probes.values()), (panel.rows, panel.cols))
            if file.meter:
                check_probes(list(file.meter.pixel), (panel.rows, panel.cols))
            wiring[panel.name] = entry
            cases += own
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return BenchPlan(path, file, cases, wiring)
