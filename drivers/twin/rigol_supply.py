"""The twin's supply, speaking as a Rigol DP832."""

from dataclasses import dataclass

from ..scpi import TWIN_SERIAL
from .scpi import ScpiDevice, command, is_on, one_of
from .world import World

_MAX_VOLTS = {1: 32.0, 2: 32.0, 3: 5.3}
_BOARD_AMPS = 0.02
"""What the board draws from each of its rails."""


@dataclass
class _Channel:
    volts: float = 0.0
    amps: float = 3.0
    on: bool = False
    protection: float = 33.0
    protected: bool = False
    tripped: bool = False


class RigolSupply(ScpiDevice):
    identity = f"RIGOL TECHNOLOGIES,DP832,{TWIN_SERIAL},00.01.19"

    def __init__(self, world: World) -> None:
        super().__init__()
        self._world, self._selected = world, 1
        self.channels = {n: _Channel() for n in _MAX_VOLTS}

    def handle(self, line: bytes) -> bytes:
        reply = super().handle(line)
        for channel in self.channels.values():
            if channel.on and channel.protected and channel.volts > channel.protection:
                channel.on, channel.tripped = False, True
        self._world.outputs = {n: self._volts(n) for n, each in self.channels.items() if each.on}
        if not self._world.powered(drive=False):
            self._world.playing = None
        return reply

    def _number(self, name: str) -> int:
        return int(one_of(name, "CH1", "CH2", "CH3")[2]) if name else self._selected

    def _limiting(self, n: int) -> bool:
        supply = self._world.plan.file.supply
        loaded = any(rail.channel == n for rail in (supply.rails if supply else []))
        return loaded and self.channels[n].amps < _BOARD_AMPS

    def _volts(self, n: int) -> float:
        channel = self.channels[n]
        volts = channel.volts * self._world.off_by(5e-4, "supply gain", n)
        volts += self._world.off_by(0.02, "supply offset", n) - 1
        return volts * channel.amps / _BOARD_AMPS if self._limiting(n) else volts

    @command("INSTrument:NSELect")
    def _select(self, n: str) -> None:
        self._selected = int(one_of(n, *"123"))

    @command("SOURce#:VOLTage", "SOURce#:VOLTage?")
    def _voltage(self, n: int, volts: str = "") -> str | None:
        if not volts:
            return f"{self.channels[n].volts:.3f}"
        if not 0 <= float(volts) <= _MAX_VOLTS[n]:
            raise ValueError(volts)
        self.channels[n].volts = float(volts)
        return None

    @command("SOURce#:CURRent", "SOURce#:CURRent?")
    def _current(self, n: int, amps: str = "") -> str | None:
        if not amps:
            return f"{self.channels[n].amps:.3f}"
        if not 0 <= float(amps) <= 3.2:
            raise ValueError(amps)
        self.channels[n].amps = float(amps)
        return None

    @command("OUTPut:OVP:VALue")
    def _set_protection(self, name: str, volts: str) -> None:
        self.channels[self._number(name)].protection = float(volts)

    @command("OUTPut:OVP:VALue?")
    def _protection(self, name: str = "") -> str:
        return f"{self.channels[self._number(name)].protection:.3f}"

    @command("OUTPut:OVP")
    def _protect(self, state: str) -> None:
        self.channels[self._selected].protected = is_on(state)

    @command("OUTPut:OVP?")
    def _protected(self, name: str = "") -> str:
        return "ON" if self.channels[self._number(name)].protected else "OFF"

    @command("OUTPut:OVP:QUES?")
    def _tripped(self, name: str = "") -> str:
        return "YES" if self.channels[self._number(name)].tripped else "NO"

    @command("OUTPut")
    def _switch(self, name: str, state: str) -> None:
        channel = self.channels[self._number(name)]
        channel.on = is_on(state)
        channel.tripped &= not channel.on

    @command("OUTPut?")
    def _state(self, name: str = "") -> str:
        return "ON" if self.channels[self._number(name)].on else "OFF"

    @command("OUTPut:MODE?")
    def _mode(self, name: str = "") -> str:
        return "CC" if self._limiting(self._number(name)) else "CV"

    @command("MEASure:VOLTage?")
    def _measure(self, name: str = "") -> str:
        n = self._number(name)
        volts = self._world.outputs.get(n, 0.0) * self._world.off_by(5e-4, "readback gain", n)
        return f"{volts + self._world.off_by(0.009, 'readback offset', n) - 1:.3f}"
