"""Judging saved captures."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from helpers import hil, segment_capture
from hil.captures import check
from hil.errors import InputError


def judged(path):
    return check.check(check.load([path], ["COM*"], ["SEG*"]))


def verdicts(judgement):
    return {each.name: each.verdict for each in judgement.findings}


@pytest.mark.parametrize(("inversion", "cycle"), [("frame", 0.016), ("line", 0.008)])
def test_a_good_noisy_capture_that_starts_anywhere(tmp_path, inversion, cycle):
    def noisy(time, table):
        for seed, volts in enumerate(table.values()):
            volts += np.random.default_rng(seed).normal(0, 0.02, len(time))

    found = judged(segment_capture(tmp_path / "a.csv", inversion=inversion, touch=noisy))
    assert found.verdict == "pass"
    assert (found.drive.duty, found.drive.bias, found.drive.inversion) == (4, 3, inversion)
    assert (found.drive.scan_time, found.drive.cycle_time) == pytest.approx((0.008, cycle), 1e-3)
    assert [p.rms for p in found.pixels] == pytest.approx([3**0.5] + [1] * 7, rel=3e-3)


def test_an_offset_fails(tmp_path):
    path = segment_capture(tmp_path / "a.csv", touch=lambda _, t: t.update(SEG1=t["SEG1"] + 0.07))
    finding = judged(path).findings[0]
    assert (finding.verdict, finding.where[-4:]) == ("fail", "SEG1")
    assert finding.value == pytest.approx(-0.07, abs=2e-3)


@pytest.mark.parametrize("start", [0.16, 0.321])
def test_one_bad_stretch_in_a_long_capture_fails_even_after_the_last_whole_cycle(tmp_path, start):
    def lift(time, table):
        table["SEG0"] += 0.3 * ((time > start) & (time < start + 0.008))

    found = judged(segment_capture(tmp_path / "a.csv", cycles=20.6, touch=lift))
    assert verdicts(found) == {"cycle_dc": "fail", "dc_offset": "pass", "scan_rate": "pass"}
    assert start - 0.016 < found.findings[0].time < start + 0.008


def test_a_slow_scan_fails(tmp_path):
    assert verdicts(judged(segment_capture(tmp_path / "a.csv", scan=0.04)))["scan_rate"] == "fail"


@pytest.mark.parametrize("cycles", [0.3, 0.7, 1.2])
def test_a_short_capture_is_inconclusive(tmp_path, cycles):
    assert judged(segment_capture(tmp_path / "a.csv", cycles=cycles)).verdict == "inconclusive"


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_dead_board_does_not_pass(tmp_path, noise):
    def dead(time, table):
        for seed, name in enumerate(table):
            table[name] = np.random.default_rng(seed).normal(0, noise, len(time))

    assert judged(segment_capture(tmp_path / "a.csv", touch=dead)).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "at least two rows"),
        ("time_ms,COM0,SEG0\n0,0,0\n1,0,0", "time in seconds"),
        ("t,COM0 (mV),SEG0\n0,0,0\n1,0,0", "in volts"),
        ("t,COM0,SEG0\n0,0,0\n1,nan,0", "line 3"),
        ("t,COM0,SEG0\n0,0,0\n1,9.9e37,0", "line 3"),
        ("t,COM0,SEG0\n0,0,0\n1,0", "line 3"),
        ("t,COM0,SEG0\n0,0,0\n1,0,0\n9,0,0", "even steps"),
        ("t,COM0,COM0\n0,0,0\n1,0,0", "same name"),
        ("t,COM0,X\n0,0,0\n1,0,0", "matches none of COM0, X"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        judged(tmp_path / "a.csv")


def test_the_command_cuts_the_capture_and_keeps_a_record(tmp_path):
    def late(time, table):
        table["SEG0"] += 0.5 * (time > 0.04)

    path = segment_capture(tmp_path / "a.csv", touch=late)
    names = "--row", "COM*", "--col", "SEG0", "--col", "SEG1"
    assert hil("check", path, *names, "--to", "39ms").returncode == 0
    done = hil("check", path, *names, "--json", "--out", tmp_path, env={"PATH": ""})
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (1, "fail")
    assert json.loads((tmp_path / "record.json").read_text())["verdict"] == "fail"


@pytest.mark.skipif("HIL_CAPTURES" not in os.environ, reason="HIL_CAPTURES names no folder")
def test_a_third_party_driver():
    folder = Path(os.environ["HIL_CAPTURES"], "lcd", "s401_pwm")
    done = hil("check", folder / "s401_1234_after_rc.csv", "--row=COM*", "--col=SEG*", "--json")
    found = json.loads(done.stdout)
    answers = json.loads((folder / "expected.json").read_text())["pixels"]
    assert (done.returncode, found["duty"], found["bias"], found["inversion"]) == (0, 4, 3, "frame")
    assert {(p["row"], p["col"]): p["rms"] for p in found["pixels"]} == pytest.approx(
        {(f"COM{p['com']}", f"SEG{p['seg']}"): p["rms_rc_from_vcd"] for p in answers}, rel=0.005
    )
