"""A person in place of a switch: each change is asked for on the terminal."""

import os
from collections.abc import Mapping

from hil.bench.description import SwitchTable
from hil.bench.roles import Identity
from hil.errors import BenchError

TERMINAL = ("CONIN$", "CONOUT$") if os.name == "nt" else ("/dev/tty", "/dev/tty")


def ask(request: str) -> None:
    """On the terminal itself, since pytest and its workers own the standard streams."""
    try:
        with open(TERMINAL[0]) as keyboard, open(TERMINAL[1], "w") as screen:
            print(f"\n{request}, then press Enter. ", end="", file=screen, flush=True)
            if keyboard.readline():
                return
    except OSError:
        pass
    raise BenchError(f"there is no operator at a terminal for this step: {request}")


def ask_about_glass(connected: bool) -> None:
    ask(f"The board is blanked. {'Connect' if connected else 'Disconnect'} the panel")


class Operator:
    identity = Identity("an operator", simulated=False)

    def __init__(self, table: SwitchTable) -> None:
        self._points: dict[int, str] = {}
        self._panel: str | None = None

    def route(self, points: Mapping[int, str]) -> None:
        if moves := [f"probe {n} on {at}" for n, at in points.items() if self._points.get(n) != at]:
            ask(f"Put {', '.join(moves)}")
        self._points |= points

    def select_panel(self, name: str) -> None:
        if name != self._panel:
            ask(f"Connect the panel {name}")
        self._panel = name

    def connect_glass(self, connected: bool) -> None:
        ask_about_glass(connected)

    def insert_resistor(self, row: str | None) -> None:
        ask(f"Put the timing resistor into {row}" if row else "Take the timing resistor out")

    def close(self) -> None:
        """A person needs no closing."""
