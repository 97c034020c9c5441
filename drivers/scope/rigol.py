"""Rigol DS1000Z oscilloscopes."""

from typing import Any

import numpy as np

from hil.bench.description import ScopeTable
from hil.bench.roles import Acquisition, Samples
from hil.errors import BenchError

from ..scpi import Instrument, poll

_DEPTHS = 12_000, 120_000, 1_200_000, 12_000_000
"""With one channel. Two channels get half each, and three or four a quarter."""
_CHUNK = 250_000
_WIDE, _HIGH = 12, 8
"""The screen, in divisions."""
_TIME_SCALES = [float(f"{m}e{e}") for e in range(-8, 2) for m in (1, 2, 5)]


def _share(channels: int) -> int:
    return channels if channels < 3 else 4


class RigolDS1000Z(Instrument):
    model = "RIGOL TECHNOLOGIES,DS1"
    channels = 4
    gain_accuracy = 0.03
    timebase_accuracy = 25e-6

    def __init__(self, table: ScopeTable, resource: Any = None) -> None:
        super().__init__(table, resource)
        self._probe_ratio = table.probe_ratio
        self._record_time = 0.0

    def reset(self) -> None:
        self.write("*RST")
        self.query("*OPC?")

    def reach(self, interval: float, channels: int) -> float:
        longest = _DEPTHS[-1] / _share(channels) * interval / _WIDE
        return _WIDE * max(scale for scale in _TIME_SCALES if scale <= longest * (1 + 1e-9))

    def configure(self, acquisition: Acquisition) -> None:
        self.write(":RUN", ":ACQ:TYPE NORM")  # the depth can be changed only while running
        for n in range(1, self.channels + 1):
            self.write(f":CHAN{n}:DISP {int(n in acquisition.ranges)}")
        for n, (low, high) in acquisition.ranges.items():
            # Below 500 mV a division at the input, the offset reaches only 2 V.
            finest = 0.5 if abs(low + high) / 2 > 2 * self._probe_ratio else 1e-3
            scale = float(f"{max((high - low) / _HIGH, finest * self._probe_ratio):.3g}")
            self.write(f":CHAN{n}:COUP DC", f":CHAN{n}:VERN 1")
            self.set_number(f":CHAN{n}:PROB", self._probe_ratio, 0)
            self.set_number(f":CHAN{n}:SCAL", scale, scale / 50)
            self.set_number(f":CHAN{n}:OFFS", -(low + high) / 2, scale / 10)
        wanted = acquisition.duration / _WIDE * (1 - 1e-9)
        scale = next((scale for scale in _TIME_SCALES if scale >= wanted), _TIME_SCALES[-1])
        self._record_time = scale * _WIDE
        self.set_number(":TIM:MAIN:SCAL", scale, scale * 1e-6)
        self.set_number(":TIM:MAIN:OFFS", acquisition.start + self._record_time / 2, scale / 50)
        trigger = acquisition.trigger
        self.write(
            ":TRIG:MODE EDGE",
            f":TRIG:EDGE:SOUR CHAN{trigger.channel}",
            f":TRIG:EDGE:SLOP {'POS' if trigger.rising else 'NEG'}",
            f":TRIG:EDGE:LEV {trigger.level:.6g}",
        )
        # The trigger's source takes its share of the memory, so it is set first.
        share = _share(len(acquisition.ranges))
        enough = (d for d in _DEPTHS if d / share * acquisition.interval >= self._record_time)
        self.set_number(":ACQ:MDEP", next(enough, _DEPTHS[-1]) // share, 0)
        self.check_errors()

    def arm(self) -> None:
        # Configuring left the scope running, so a STOP from here on is this acquisition's end.
        self.write(":SING", "*WAI")
        if not self._reaches(("WAIT", "TD", "STOP"), self.timeout + self._record_time):
            raise BenchError("the scope did not arm")

    def force(self) -> None:
        self.write(":TFOR")

    def wait(self, timeout: float) -> bool:
        return self._reaches(("STOP",), timeout + self._record_time)

    def _reaches(self, states: tuple[str, ...], timeout: float) -> bool:
        return poll(lambda: self.query(":TRIG:STAT?") in states, timeout)

    def read(self, channel: int) -> Samples:
        self.write(f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW", ":WAV:FORM BYTE")
        preamble = self.query(":WAV:PRE?")
        try:
            interval, start, _, code, origin, reference = map(float, preamble.split(",")[4:])
        except ValueError:
            raise BenchError(f"the scope sent a bad preamble: {preamble}") from None
        # The preamble's count can be that of the screen, and its interval can be 0.
        count, interval = int(self.number(":ACQ:MDEP?")), interval or 1 / self.number(":ACQ:SRAT?")
        chunks = []
        for first in range(0, count, _CHUNK):
            stop = min(first + _CHUNK, count)
            self.write(f":WAV:STAR {first + 1}", f":WAV:STOP {stop}")
            chunks.append(self.block(":WAV:DATA?"))
            if len(chunks[-1]) != stop - first:
                raise BenchError(f"the scope sent {len(chunks[-1])} of {stop - first} samples")
        self.check_errors()
        codes = np.frombuffer(b"".join(chunks), np.uint8)
        volts = (codes.astype(np.float32) - (origin + reference)) * code
        return Samples(start, interval, volts, code, bool(codes.min() == 0 or codes.max() == 255))
