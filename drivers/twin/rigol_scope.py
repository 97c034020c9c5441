"""The twin's scope, speaking as a Rigol DS1054Z."""

from ..scpi import TWIN_SERIAL
from .digitiser import CODES_PER_DIVISION, Digitiser
from .scpi import ScpiDevice, block, command, is_on, one_of
from .world import World

_DEPTHS = 12_000, 120_000, 1_200_000, 12_000_000, 24_000_000
_CHUNK = 250_000
_SCREEN_POINTS = 1200


class RigolScope(ScpiDevice):
    identity = f"RIGOL TECHNOLOGIES,DS1054Z,{TWIN_SERIAL},00.04.04.SP4"

    def __init__(self, world: World) -> None:
        super().__init__()
        self.core = Digitiser(world)
        self._reset()

    @command("*RST")
    def _reset(self) -> None:
        self.core.reset()
        self._running, self._raw = True, False
        self._time_scale, self._time_offset, self._depth = 1e-6, 0.0, _DEPTHS[0]
        self._source, self._first, self._last = 1, 1, _SCREEN_POINTS

    @command("CHANnel#:DISPlay")
    def _display(self, n: int, state: str) -> None:
        self.core.setup.inputs[n].on = is_on(state)

    @command("CHANnel#:COUPling")
    def _coupling(self, n: int, kind: str) -> None:
        one_of(kind, "DC")

    @command("CHANnel#:VERNier")
    def _vernier(self, n: int, state: str) -> None:
        is_on(state)

    @command("CHANnel#:PROBe", "CHANnel#:PROBe?")
    def _probe(self, n: int, ratio: str = "") -> float | None:
        if not ratio:
            return self.core.setup.inputs[n].probe_ratio
        self.core.setup.inputs[n].probe_ratio = float(ratio)
        return None

    @command("CHANnel#:SCALe", "CHANnel#:SCALe?")
    def _scale(self, n: int, volts: str = "") -> float | None:
        front = self.core.setup.inputs[n]
        if not volts:
            return front.scale
        front.scale = min(max(float(volts), 1e-3 * front.probe_ratio), 10 * front.probe_ratio)
        return None

    @command("CHANnel#:OFFSet", "CHANnel#:OFFSet?")
    def _offset(self, n: int, volts: str = "") -> float | None:
        front = self.core.setup.inputs[n]
        if not volts:
            return -front.centre
        code = front.scale / CODES_PER_DIVISION
        reach = front.probe_ratio * (100 if front.scale >= 0.5 * front.probe_ratio else 2)
        front.centre = -round(min(max(float(volts), -reach), reach) / code) * code
        return None

    @command("TIMebase:MAIN:SCALe", "TIMebase:MAIN:SCALe?")
    def _timebase(self, seconds: str = "") -> float | None:
        if not seconds:
            return self._time_scale
        self._time_scale = min(max(float(seconds), 5e-9), 50.0)
        return None

    @command("TIMebase:MAIN:OFFSet", "TIMebase:MAIN:OFFSet?")
    def _delay(self, seconds: str = "") -> float | None:
        if not seconds:
            return self._time_offset
        self._time_offset = float(seconds)
        return None

    @property
    def _share(self) -> int:
        """The memory is shared between the channels, the trigger's source among them."""
        setup = self.core.setup
        used = sum(front.on or n == setup.source for n, front in setup.inputs.items())
        return 4 if used > 2 else used

    @command("ACQuire:MDEPth", "ACQuire:MDEPth?")
    def _memory(self, points: str = "") -> str | None:
        if not points:
            return str(self._depth // self._share)
        total = int(float(points)) * self._share
        if total not in _DEPTHS:
            raise ValueError(points)
        if self._running:  # a stopped scope ignores it
            self._depth = total
        return None

    @command("ACQuire:SRATe?")
    def _rate(self) -> float:
        return self._depth // self._share / (12 * self._time_scale)

    @command("ACQuire:TYPE", "TRIGger:MODE", "WAVeform:FORMat")
    def _only_choice(self, word: str) -> None:
        one_of(word, "NORMal", "EDGE", "BYTE")

    @command("TRIGger:EDGe:SOURce")
    def _trigger_source(self, source: str) -> None:
        self.core.setup.source = self._channel(source)

    def _channel(self, source: str) -> int:
        one_of(source[:-1], "CHANnel")
        return int(one_of(source[-1], *"1234"))

    @command("TRIGger:EDGe:SLOPe")
    def _slope(self, slope: str) -> None:
        self.core.setup.rising = one_of(slope, "POSitive", "NEGative") == "POS"

    @command("TRIGger:EDGe:LEVel")
    def _level(self, volts: str) -> None:
        self.core.setup.level = float(volts)

    @command("RUN")
    def _run(self) -> None:
        self._running, self.core.armed = True, False

    @command("STOP")
    def _stop(self) -> None:
        self._running = self.core.armed = False

    @command("SINGle")
    def _single(self) -> None:
        setup = self.core.setup
        setup.count, setup.interval = self._depth // self._share, 1 / self._rate()
        setup.start = self._time_offset - 6 * self._time_scale
        self._running = False
        self.core.arm()

    @command("TFORce")
    def _force(self) -> None:
        self.core.force()

    @command("TRIGger:STATus?")
    def _status(self) -> str:
        status = "WAIT" if self.core.armed else "AUTO" if self._running else "STOP"
        self.core.poll()
        return status

    @command("WAVeform:SOURce")
    def _wave_source(self, source: str) -> None:
        self._source = self._channel(source)

    @command("WAVeform:MODE")
    def _mode(self, mode: str) -> None:
        self._raw = one_of(mode, "RAW", "NORMal") == "RAW"

    @command("WAVeform:STARt")
    def _start(self, point: str) -> None:
        self._first = int(point)

    @command("WAVeform:STOP")
    def _end(self, point: str) -> None:
        self._last = int(point)

    @property
    def _stride(self) -> int:
        return 1 if self._raw else max(self.core.setup.count // _SCREEN_POINTS, 1)

    @command("WAVeform:PREamble?")
    def _preamble(self) -> str:
        setup = self.core.setup
        front = setup.inputs[self._source]
        code = front.scale / CODES_PER_DIVISION
        # Like the real one, it gives the screen's number of points in either mode.
        return (
            f"0,{2 * self._raw},{_SCREEN_POINTS},1,{setup.interval * self._stride:.9e},"
            f"{setup.start:.9e},0,{code:.9e},{round(-front.centre / code)},127"
        )

    @command("WAVeform:DATA?")
    def _data(self) -> bytes:
        if self._running or self.core.armed or self._last - self._first >= _CHUNK:
            return block(b"", 9)
        codes = self.core.codes(self._source)[:: self._stride]
        return block(codes[self._first - 1 : self._last].tobytes(), 9)
