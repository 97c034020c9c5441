"""Connecting to a bench, powering it, and leaving it safe."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from .description import BenchFile, SupplyRail
from .roles import Board, Identity, Scope, Supply, Switch, find_driver


@dataclass(frozen=True)
class Devices:
    file: BenchFile
    board: Board
    scope: Scope
    supply: Supply | None = None
    switch: Switch | None = None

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


@contextmanager
def connect(file: BenchFile) -> Iterator[Devices]:
    """Open and power the bench. On the way out, blank the board and switch off in reverse."""
    with ExitStack() as stack:
        # Two runs, or two workers, must never share a board.
        key = hashlib.sha256(file.board.port.encode()).hexdigest()[:16]
        if not file.twin:
            stack.enter_context(FileLock(Path(tempfile.gettempdir(), f"lcd-hil-{key}.lock")))
        opened: dict[str, Any] = {}
        for role, table in file.devices.items():
            opened[role] = device = find_driver(role, table.driver)(table)
            stack.callback(device.close)
            if role == "supply" and file.supply:
                _power_up(device, file.supply.rails, stack)
        devices = Devices(file, **opened)
        stack.callback(devices.board.blank)
        devices.board.blank()
        yield devices


def _power_up(supply: Supply, rails: list[SupplyRail], stack: ExitStack) -> None:
    for rail in reversed(rails):
        supply.output(rail.channel, False)
    for rail in rails:
        supply.set(rail.channel, rail.volts, rail.current_limit)
    for rail in rails:
        stack.callback(supply.output, rail.channel, False)
        supply.output(rail.channel, True)
