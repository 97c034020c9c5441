"""A probe switch that speaks the commands in docs/protocol.md."""

from collections.abc import Mapping

from ..scpi import Instrument


class ReferenceSwitch(Instrument):
    model = "PROBE SWITCH"

    def route(self, points: Mapping[int, str]) -> None:
        self.write(":ROUT:OPEN:ALL", *(f':ROUT:CONN {n},"{point}"' for n, point in points.items()))
        self.check_errors()  # it answers only once the relays have moved

    def select_panel(self, name: str | None) -> None:
        self.write(f':ROUT:PAN "{name or ""}"')
        self.check_errors()
