"""Generators against closed forms and published values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import metrics, published
from hil.drive import Drive

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
sizes, seeds = st.integers(1, 12), st.integers(0, 1 << 30)

ALPHA = {
    "alternate-rows": (506.25, 306.25, 600, 400),
    "black": (496.875, 346.875, 450, 300),
    "white": (890.625, 640.625, 750, 500),
    "gray": (706.25, 706.25, 800, 800),
    "one-column-in-four": (595.3125, 420.3125, 525, 350),
}


def agrees_with_theory(drive):
    waveform, theory = drive.generate(), drive.theory
    assert metrics.pixel_rms(waveform) == pytest.approx(theory.rms, rel=1e-7, abs=1e-7)
    assert np.abs(metrics.pixel_dc(waveform)).max() < 1e-8
    assert waveform.cycle_time == pytest.approx(theory.cycle_time)
    assert metrics.supply_swing(waveform) == pytest.approx(theory.supply)
    if theory.alpha is not None:
        assert metrics.alpha(waveform) == pytest.approx(theory.alpha)


@seeded
@given(sizes, sizes, seeds, st.sampled_from([2, 3, 4, 5.5]), st.sampled_from(["line", "frame"]))
def test_segment(rows, cols, seed, bias, inversion):
    image = np.random.default_rng(seed).integers(0, 2, (rows, cols))
    agrees_with_theory(
        Drive.of("segment", rows, cols, image, {"bias": bias, "inversion": inversion})
    )
    agrees_with_theory(Drive.of("static", 1, cols, image[:1], {"v_lcd": "5 V"}))


@seeded
@given(sizes, sizes, seeds, st.sampled_from("1234"), st.sampled_from(["none", "plain"]))
def test_cholesteric(rows, cols, seed, variant, reset):
    image = np.random.default_rng(seed).choice([0, 0, 1, 7, 14, 15, 15], (rows, cols))
    keys = {"reset": reset, "line_time": "12ms"}
    agrees_with_theory(Drive.of(f"chlc-a{variant}", rows, cols, image, keys))


@pytest.mark.parametrize("image", ALPHA)
def test_alpha_has_its_exact_value(image):
    found = [metrics.alpha(Drive.of(f"chlc-a{n}", 16, 16, image).generate()) for n in "1234"]
    assert found == pytest.approx(ALPHA[image])


def test_a4_line_is_the_sequence_of_table_6_1():
    rows, cols = Drive.of("chlc-a4", 1, 2, "checkerboard").generate().tables()
    table = np.c_[rows, cols]
    distinct = table[np.r_[True, np.diff(table, axis=0).any(axis=1)]]
    assert distinct.T.tolist() == [[0, 40, 0, -40, 0], [0, -10, 0, 10, 0], [0, 10, 0, -10, 0]]


@pytest.mark.parametrize("path", published.tables(), ids=lambda path: path.stem)
def test_published_values_are_reproduced(path):
    assert [str(each) for each in published.compare(path) if not each.agrees] == []


def test_a_published_value_that_is_off_disagrees(tmp_path):
    source = next(path for path in published.tables() if path.stem == "kaundal")
    (tmp_path / "t.toml").write_text(source.read_text().replace("1.414", "1.415"))
    assert [each.agrees for each in published.compare(tmp_path / "t.toml")] == [False, True]
