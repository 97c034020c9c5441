"""Rigol DP800 power supplies."""

from hil.errors import BenchError

from ..scpi import Instrument, poll

_STEADY = 0.003
"""Two readings that agree within this many volts mean that the output has settled."""


class RigolDP800(Instrument):
    model = "RIGOL TECHNOLOGIES,DP8"

    def set(self, channel: int, volts: float, amps: float) -> None:
        protection = round(min(1.1 * volts + 0.1, volts + 2.5), 2)
        self.write(f":INST:NSEL {channel}", f":OUTP:OVP:VAL CH{channel},{protection:g}")
        self.write(":OUTP:OVP ON")  # a level alone protects nothing
        self.set_number(f":SOUR{channel}:CURR", amps, 0.001)
        self.set_number(f":SOUR{channel}:VOLT", volts, 0.01)
        level = self.number(f":OUTP:OVP:VAL? CH{channel}")
        if abs(level - protection) > 0.01 or self.query(f":OUTP:OVP? CH{channel}") != "ON":
            raise BenchError(f"supply channel {channel} did not take its over-voltage protection")
        self.check_errors()

    def output(self, channel: int, on: bool) -> None:
        state = "ON" if on else "OFF"
        self.write(f":OUTP CH{channel},{state}")
        if self.query(f":OUTP? CH{channel}") != state:
            raise BenchError(f"supply channel {channel} did not switch {state.lower()}")

    def measure(self, channel: int) -> tuple[float, float]:
        readings = [float("inf")]

        def steady() -> bool:
            readings.append(self.number(f":MEAS:VOLT? CH{channel}"))
            return len(readings) > 3 and max(readings[-3:]) - min(readings[-3:]) <= _STEADY

        if not poll(steady, self.timeout):
            raise BenchError(f"supply channel {channel} does not settle")
        return readings[-1], 0.0005 * abs(readings[-1]) + 0.010  # the DP832's readback accuracy

    def check(self, channel: int) -> None:
        if self.query(f":OUTP:OVP:QUES? CH{channel}") in ("YES", "1"):
            raise BenchError(f"supply channel {channel} tripped its over-voltage protection")
        if self.query(f":OUTP? CH{channel}") != "ON":
            raise BenchError(f"supply channel {channel} has switched off")
        if self.query(f":OUTP:MODE? CH{channel}") != "CV":
            raise BenchError(f"supply channel {channel} is at its current limit")
