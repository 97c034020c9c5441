"""The twin's scope, speaking as a Tektronix TDS 2024 with its 2500 points."""

import numpy as np

from ..scpi import TWIN_SERIAL
from .digitiser import CODES_PER_DIVISION, Digitiser
from .scpi import ScpiDevice, block, command, is_on, one_of
from .world import World

_POINTS = 2500


class TektronixScope(ScpiDevice):
    identity = f"TEKTRONIX,TDS 2024,{TWIN_SERIAL},CF:91.1CT FV:v4.12"

    def __init__(self, world: World) -> None:
        super().__init__()
        self.core = Digitiser(world)
        self._headers = True
        self._released: list[str] = []
        self._reset()

    def handle(self, line: bytes) -> bytes:
        reply = super().handle(line)
        named = reply and self._headers and not line.startswith(b"*")
        return b":%s %s" % (line.strip().strip(b":?"), reply) if named else reply

    @command("*RST")
    def _reset(self) -> None:
        self.core.reset()
        self._time_scale, self._time_position = 5e-4, 0.0
        self._source, self._first, self._last = 1, 1, _POINTS

    @command("HEADer")
    def _header(self, state: str) -> None:
        self._headers = is_on(state)

    @command("*ESR?")
    def _release(self) -> str:
        self._released, self.errors = self.errors, []
        return "32" if self._released else "0"

    @command("ALLEv?")
    def _events(self) -> str:
        events, self._released = [event.lstrip("-") for event in self._released], []
        waiting = '1,"No events to report - new events pending *ESR?"'
        return ",".join(events) or (waiting if self.errors else '0,"No events to report"')

    @command("SELect:CH#")
    def _display(self, n: int, state: str) -> None:
        self.core.setup.inputs[n].on = is_on(state)

    @command("CH#:COUPling")
    def _coupling(self, n: int, kind: str) -> None:
        one_of(kind, "DC")

    @command("CH#:PRObe", "CH#:PRObe?")
    def _probe(self, n: int, ratio: str = "") -> float | None:
        if not ratio:
            return self.core.setup.inputs[n].probe_ratio
        self.core.setup.inputs[n].probe_ratio = float(ratio)
        return None

    @command("CH#:SCAle", "CH#:SCAle?")
    def _scale(self, n: int, volts: str = "") -> float | None:
        front = self.core.setup.inputs[n]
        if not volts:
            return front.scale
        scale = min(max(float(volts), 2e-3 * front.probe_ratio), 5 * front.probe_ratio)
        front.scale, front.centre = scale, front.centre * scale / front.scale
        return None

    @command("CH#:POSition", "CH#:POSition?")
    def _position(self, n: int, divisions: str = "") -> float | None:
        front = self.core.setup.inputs[n]
        if not divisions:
            return -front.centre / front.scale
        reach = front.probe_ratio * (50 if front.scale > 0.2 * front.probe_ratio else 2)
        codes = round(
            min(max(float(divisions), -reach / front.scale), reach / front.scale)
            * CODES_PER_DIVISION
        )
        front.centre = -codes * front.scale / CODES_PER_DIVISION
        return None

    @command("HORizontal:MAIn:SCAle", "HORizontal:MAIn:SCAle?")
    def _timebase(self, seconds: str = "") -> float | None:
        if not seconds:
            return self._time_scale
        self._time_scale = min(max(float(seconds), 2.5e-9), 50.0)
        return None

    @command("HORizontal:MAIn:POSition", "HORizontal:MAIn:POSition?")
    def _delay(self, seconds: str = "") -> float | None:
        if not seconds:
            return self._time_position
        self._time_position = float(seconds)
        return None

    @command(
        "ACQuire:MODe",
        "ACQuire:STOPAfter",
        "TRIGger:MAIn:TYPe",
        "TRIGger:MAIn:MODe",
        "DATa:ENCdg",
        "DATa:WIDth",
    )
    def _only_choice(self, word: str) -> None:
        one_of(word, "SAMple", "SEQuence", "EDGE", "NORMal", "RIBinary", "1")

    @command("TRIGger:MAIn:EDGE:SOUrce")
    def _trigger_source(self, source: str) -> None:
        self.core.setup.source = int(one_of(source, "CH1", "CH2", "CH3", "CH4")[2])

    @command("TRIGger:MAIn:EDGE:SLOpe")
    def _slope(self, slope: str) -> None:
        self.core.setup.rising = one_of(slope, "RISe", "FALL") == "RIS"

    @command("TRIGger:MAIn:LEVel")
    def _level(self, volts: str) -> None:
        self.core.setup.level = float(volts)

    @command("ACQuire:STATE")
    def _run(self, state: str) -> None:
        setup, self.core.armed = self.core.setup, False
        if is_on(state):
            setup.count, setup.interval = _POINTS, 10 * self._time_scale / _POINTS
            setup.start = self._time_position - 5 * self._time_scale
            self.core.arm()

    @command("ACQuire:STATE?")
    def _running(self) -> str:
        self.core.poll()
        return str(int(self.core.armed))

    @command("TRIGger:STATE?")
    def _trigger_state(self) -> str:
        return "READY" if self.core.armed else "SAVE"

    @command("TRIGger")
    def _force(self, word: str) -> None:
        one_of(word, "FORCe")
        self.core.force()

    @command("DATa:SOUrce")
    def _data_source(self, source: str) -> None:
        self._source = int(one_of(source, "CH1", "CH2", "CH3", "CH4")[2])

    @command("DATa:STARt")
    def _start(self, point: str) -> None:
        self._first = int(point)

    @command("DATa:STOP")
    def _stop(self, point: str) -> None:
        self._last = min(int(point), _POINTS)

    @command("WFMPre:NR_Pt?")
    def _count(self) -> str:
        if not self.core.setup.inputs[self._source].on:
            raise LookupError("the channel is not displayed")
        return str(self._last - self._first + 1)

    @command("WFMPre:XINcr?")
    def _interval(self) -> float:
        return self.core.setup.interval

    @command("WFMPre:XZEro?")
    def _first_time(self) -> float:
        return self.core.setup.start

    @command("WFMPre:YMUlt?")
    def _code(self) -> float:
        return self.core.setup.inputs[self._source].scale / CODES_PER_DIVISION

    @command("WFMPre:YOFf?")
    def _offset(self) -> float:
        return -self.core.setup.inputs[self._source].centre / self._code()

    @command("WFMPre:YZEro?")
    def _zero(self) -> float:
        return 0.0

    @command("CURVe?")
    def _curve(self) -> bytes:
        codes = self.core.codes(self._source)[self._first - 1 : self._last]
        signed = np.minimum(codes.astype(np.int16) - 127, 127).astype(np.int8)
        return block(signed.tobytes(), len(str(len(signed))))
