"""The TDS driver against scripts written from the documented formats."""

import pytest

from hil.bench.description import ScopeTable
from hil.errors import BenchError
from hil_drivers.scope.tektronix import TektronixTDS
from scripted import scripted

TABLE = ScopeTable(driver="tektronix-tds", resource="x")
SCOPE = TektronixTDS, TABLE, "TEKTRONIX,TDS 1002,0,CF:91.1CT FV:v2.12", "HEAD OFF"
FIELDS = {
    "NR_P": "4",
    "XIN": "4.0E-7",
    "XZE": "-5.0E-4",
    "YMU": "8.0E-2",
    "YOF": "-5.0E1",
    "YZE": "0.5",
}
DOWNLOAD = [
    *("DAT:SOU CH2", "DAT:ENC RIB", "DAT:WID 1", "DAT:STAR 1", "DAT:STOP 2500"),
    *((f"WFMP:{field}?", reply) for field, reply in FIELDS.items()),
]


def test_volts_from_signed_codes():
    curve = "CURV?", b"#14" + bytes([0xCE, 0x0A, 0x00, 0x9C]) + b"\n"  # −50, 10, 0, −100
    quiet = ("*ESR?", "0"), ("ALLE?", '0,"No events to report - queue empty"')
    with scripted(*SCOPE, *DOWNLOAD, curve, *quiet) as scope:
        samples = scope.read(2)
    assert samples.volts == pytest.approx([0.5, 5.3, 4.5, -3.5])  # (code − YOFF)·YMULT + YZERO
    assert (samples.start, samples.interval, samples.clipped) == (-5e-4, 4e-7, False)
    assert (scope.channels, scope.reach(0.25e-6, 2)) == (2, 500e-6)


def test_a_short_curve_is_a_bench_error():
    with (
        scripted(*SCOPE, *DOWNLOAD, ("CURV?", b"#12ab\n")) as scope,
        pytest.raises(BenchError, match="2 of 4"),
    ):
        scope.read(2)


def test_events_are_released_before_they_are_read():
    lines = ("*ESR?", "32"), ("ALLE?", '113,"Undefined header; X"')
    with scripted(*SCOPE, *lines) as scope, pytest.raises(BenchError, match="113"):
        scope.check_errors()
