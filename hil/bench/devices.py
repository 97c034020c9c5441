"""Connecting to a bench, powering it, and leaving it safe. The caller holds its locks."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from ..errors import BenchError
from .description import BenchFile, SupplyRail, SupplyTable
from .gains import Gains
from .roles import Board, Identity, Meter, Scope, Supply, Switch, find_driver


@dataclass(frozen=True)
class Devices:
    file: BenchFile
    board: Board
    scope: Scope
    supply: Supply | None = None
    switch: Switch | None = None
    meter: Meter | None = None
    gains: Gains | None = None
    """An earlier calibration of this very scope."""
    kept: dict[str, Any] = field(default_factory=dict)
    """Calibrations by their ranges: an operator's zeros for the run, and gains for one case."""

    @property
    def identities(self) -> dict[str, Identity]:
        return {role: getattr(self, role).identity for role in self.file.devices}

    @property
    def rails(self) -> list[SupplyRail]:
        return self.file.supply.rails if self.file.supply else []

    def check_supply(self) -> None:
        """A supply that has tripped makes a good board look bad, so it is a bench error."""
        if self.supply:
            for rail in self.rails:
                self.supply.check(rail.channel)


def open_device(file: BenchFile, role: str) -> Any:
    table = file.devices[role]
    return find_driver(role, table.driver)(table)


@contextmanager
def connect(
    file: BenchFile,
    gains: Gains | None = None,
    before_power: Callable[[Scope], None] = lambda _: None,
) -> Iterator[Devices]:
    """Force the bench safe, then power it. On the way out, blank the board and switch off in
    reverse, each step whatever became of the one before.
    """
    with ExitStack() as stack:
        opened: dict[str, Any] = {}
        # The supply comes first, so that it is off even if another instrument is missing.
        for role in sorted(file.devices, key=lambda role: role != "supply"):
            if role == "board":
                before_power(opened["scope"])
                if file.supply:
                    _power_up(opened["supply"], file.supply.rails, stack)
            opened[role] = stack.enter_context(closing(open_device(file, role)))
            if role == "supply" and file.supply:
                _switch_off(opened[role], file.supply)
        valid = gains if gains and not gains.problem(opened["scope"].identity.text) else None
        devices = Devices(file, gains=valid, **opened)
        stack.callback(devices.board.blank)
        devices.board.blank()
        yield devices


def _switch_off(supply: Supply, table: SupplyTable) -> None:
    with ExitStack() as stack:  # which goes in reverse, and on past an error
        for each in (*table.rails, table.reference):
            if each:
                stack.callback(supply.output, each.channel, False)


def _power_up(supply: Supply, rails: list[SupplyRail], stack: ExitStack) -> None:
    for rail in rails:
        supply.set(rail.channel, rail.volts, rail.current_limit, rail.protection)
    for rail in rails:
        stack.callback(supply.output, rail.channel, False)
        supply.output(rail.channel, True)
        supply.measure(rail.channel)  # returns once the rail is up
        supply.check(rail.channel)


def make_safe(file: BenchFile) -> None:
    """Blank and switch off a bench that its holder may have left running. Nothing is powered."""
    if file.supply:
        with closing(open_device(file, "supply")) as supply:
            try:
                with suppress(BenchError):  # an output that is off leaves no board to talk to
                    for rail in file.supply.rails[:1]:
                        supply.check(rail.channel)
                    _blank(file)
            finally:
                _switch_off(supply, file.supply)
    else:
        _blank(file)


def _blank(file: BenchFile) -> None:
    with closing(open_device(file, "board")) as board:
        board.blank()
