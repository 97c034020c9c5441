"""The twin's probe switch, which also connects one of the panels."""

import re

from ..scpi import TWIN_SERIAL
from .scpi import ScpiDevice, command
from .world import World


class TwinSwitch(ScpiDevice):
    identity = f"lcd-hil,Probe switch,{TWIN_SERIAL},1"

    def __init__(self, world: World) -> None:
        super().__init__()
        self._world = world

    @command("ROUTe:OPEN:ALL")
    def _open(self) -> None:
        self._world.routes = {}

    @command("ROUTe:CONNect")
    def _connect(self, channel: str, point: str) -> None:
        if not re.fullmatch(r'"((row|col)\d+|shunt:\S+|rest|reference)"', point):
            raise ValueError(point)
        self._world.routes[int(channel)] = point.strip('"')

    @command("ROUTe:PANel")
    def _panel(self, name: str) -> None:
        name = name.strip('"')
        if name and all(case.panel.name != name for case in self._world.plan.cases):
            raise ValueError(name)
        self._world.panel = name or None
