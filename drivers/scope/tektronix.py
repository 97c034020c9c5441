"""Tektronix TDS1000 and TDS2000 oscilloscopes, which hold 2500 points."""

import re
from typing import Any

import numpy as np

from hil.bench.description import ScopeTable
from hil.bench.roles import Acquisition, Samples
from hil.errors import BenchError

from ..scpi import Instrument, poll

_POINTS = 2500
_WIDE, _HIGH = 10, 8
"""The screen, in divisions."""
_TIME_SCALES = [float(f"{m}e{e}") for e in range(-8, 2) for m in (1, 2.5, 5)]


class TektronixTDS(Instrument):
    model = "TEKTRONIX,TDS"
    gain_accuracy = 0.03
    timebase_accuracy = 50e-6

    def __init__(self, table: ScopeTable, resource: Any = None) -> None:
        super().__init__(table, resource)
        self.channels = 4 if re.search(r"TDS ?\d+4", self.identity.text) else 2
        self._probe_ratio = table.probe_ratio
        self._record_time = 0.0
        self.write("HEAD OFF")

    def check_errors(self) -> None:
        self.query("*ESR?")  # it releases the events
        events = self.query("ALLE?")
        if events.split(",")[0].strip() != "0":
            raise BenchError(f"the scope reports {events}")

    def reset(self) -> None:
        self.write("*RST", "HEAD OFF")
        self.query("*OPC?")

    def reach(self, interval: float, channels: int) -> float:
        longest = _POINTS * interval / _WIDE * (1 + 1e-9)
        return _WIDE * max(scale for scale in _TIME_SCALES if scale <= longest)

    def configure(self, acquisition: Acquisition) -> None:
        self.write("ACQ:STATE 0", "ACQ:MOD SAM", "ACQ:STOPA SEQ")
        for n in range(1, self.channels + 1):
            self.write(f"SEL:CH{n} {int(n in acquisition.ranges)}")
        for n, (low, high) in acquisition.ranges.items():
            # Up to 200 mV a division at the input, the position reaches only 2 V.
            finest = 0.21 if abs(low + high) / 2 > 2 * self._probe_ratio else 2e-3
            scale = float(f"{max((high - low) / _HIGH, finest * self._probe_ratio):.3g}")
            self.write(f"CH{n}:COUP DC")
            self.set_number(f"CH{n}:PRO", self._probe_ratio, 0)
            self.set_number(f"CH{n}:SCA", scale, scale / 20)
            self.set_number(f"CH{n}:POS", -(low + high) / 2 / scale, 0.1)
        wanted = acquisition.duration / _WIDE * (1 - 1e-9)
        scale = next((scale for scale in _TIME_SCALES if scale >= wanted), _TIME_SCALES[-1])
        self._record_time = scale * _WIDE
        self.set_number("HOR:MAI:SCA", scale, scale * 1e-6)
        self.set_number("HOR:MAI:POS", acquisition.start + self._record_time / 2, scale / 50)
        trigger = acquisition.trigger
        self.write(
            "TRIG:MAI:TYP EDGE",
            "TRIG:MAI:MOD NORM",
            f"TRIG:MAI:EDGE:SOU CH{trigger.channel}",
            f"TRIG:MAI:EDGE:SLO {'RIS' if trigger.rising else 'FALL'}",
            f"TRIG:MAI:LEV {trigger.level:.6g}",
        )
        self.check_errors()

    def arm(self) -> None:
        self.write("ACQ:STATE 1")

        def ready() -> bool:
            return self.query("TRIG:STATE?").startswith(("REA", "TRI", "SAV"))

        if not poll(ready, self.timeout + self._record_time):
            raise BenchError("the scope did not arm")

    def force(self) -> None:
        self.write("TRIG FORC")

    def wait(self, timeout: float) -> bool:
        return poll(lambda: self.query("ACQ:STATE?") == "0", timeout + self._record_time)

    def read(self, channel: int) -> Samples:
        self.write(
            f"DAT:SOU CH{channel}", "DAT:ENC RIB", "DAT:WID 1", "DAT:STAR 1", f"DAT:STOP {_POINTS}"
        )
        # One by one, because the order of the whole preamble differs between families.
        count, interval, start, code, offset, zero = (
            self.number(f"WFMP:{field}?") for field in ("NR_P", "XIN", "XZE", "YMU", "YOF", "YZE")
        )
        codes = np.frombuffer(self.block("CURV?"), np.int8)
        if not 0 < len(codes) == count:
            raise BenchError(f"the scope sent {len(codes)} of {count:g} samples")
        self.check_errors()
        volts = (codes.astype(np.float32) - offset) * code + zero
        return Samples(
            start, interval, volts, code, bool(codes.min() <= -127 or codes.max() == 127)
        )
