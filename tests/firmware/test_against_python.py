"""The C and the Python share no code, so each is the other's witness on any image."""

from contextlib import closing

import numpy as np
import pytest

from boards import Alone
from hil.drive import Drive

CHOLESTERIC = "chlc-a1", "chlc-a2", "chlc-a3", "chlc-a4", "chlc-stepped", "chlc-recycled"


def changes(waveform):
    """Times from the first move, and every electrode's level and link from each time on."""
    rails = np.array([rail.volts + 1j * rail.link for rail in waveform.rails])
    states = np.vstack([rails[np.hstack([rows, cols])] for _, rows, cols in waveform.blocks()])
    states = np.vstack([0 * states[0], states, 0 * states[0]])
    moves = np.flatnonzero(np.diff(states, axis=0).any(axis=1))
    return waveform.times[moves] - waveform.times[moves[:1]], states[moves + 1]


def assert_same(drive):
    ideal = drive.generate()
    with closing(Alone("firmware-host")) as board, closing(board.driver()) as driver:
        driver.load(drive)
        since = len(board.simulator.events) - 1
        driver.show()
        board.wait(1100 * ideal.cycle_time)
        times, states = changes(board.waveform(drive.image.shape, since))
    expected_times, expected = changes(ideal)
    if ideal.periodic:  # it goes on where the table returns to rest
        count = len(expected) - 1
        times, states, expected = times[: count + 1], states[:count], expected[:count]
    np.testing.assert_array_equal(states, expected)
    # The firmware rounds each gray slot and each plateau to a whole nanosecond.
    np.testing.assert_allclose(times, expected_times, rtol=0, atol=30e-9)


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=[pytest.mark.nightly] * (k >= 50)) for k in range(150)]
)
def test_cholesteric_frames_agree(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice([1, 2, 3, 5, 8, 11, 16], 2).tolist())
    image = np.clip(random.integers(-8, 24, shape), 0, 15).astype(np.int16)  # much black and white
    reset = str(random.choice(["none", "plain", "stepped", "shorted", "selective"]))
    keys = {"reset": reset, "pulses": int(random.integers(1, 7))}
    keys["line_time"] = float(random.choice([0.01, 0.0123, 0.05]))
    previous = None
    if reset in ("none", "selective") and random.random() < 0.7:
        previous = np.where(random.random((shape[0], 1)) < 0.4, image, 15 - image)
    scheme = str(random.choice(CHOLESTERIC + CHOLESTERIC[-1:] * 3))
    assert_same(Drive.of(scheme, *shape, image, keys, previous=previous))


@pytest.mark.parametrize(
    ("scheme", "rows", "keys"),
    [
        ("static", 1, {}),
        ("static", 1, {"discharge": 5e-5, "line_time": 0.004}),
        *(
            ("segment", rows, keys | {"inversion": inversion})
            for rows, keys in [(2, {"bias": 2}), (3, {"bias": 3}), (16, {"line_time": 0.001})]
            for inversion in ("line", "frame")
        ),
    ],
)
def test_segment_drives_agree(scheme, rows, keys):
    assert_same(Drive.of(scheme, rows, 7, "checkerboard", keys))
