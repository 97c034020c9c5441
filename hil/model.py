"""The figures of an ideal drive, and its export as a table of steps."""

from collections.abc import Iterator

import numpy as np

from . import metrics
from .arrays import Floats
from .drive import Drive
from .waveform import Waveform

UNITS = {
    "v_on": "V",
    "v_off": "V",
    "selection_ratio": "",
    "v_supply": "V",
    "dc_max": "V",
    "cycle_time": "s",
    "alpha": "V²",
    "beta": "V²",
}


def figures(drive: Drive, waveform: Waveform, rms: Floats) -> dict[str, float | None]:
    """From the waveform, not from theory. On is the dimmest white pixel, off the brightest black.

    None stands for what is infinite or is not in the image.
    """
    white, black = drive.image == drive.settings.shades - 1, drive.image == 0
    v_on = float(rms[white].min()) if white.any() else None
    v_off = float(rms[black].max()) if black.any() else None
    return {
        "v_on": v_on,
        "v_off": v_off,
        "selection_ratio": v_on / v_off if v_on is not None and v_off else None,
        "v_supply": metrics.supply_swing(waveform),
        "dc_max": round(float(np.abs(metrics.pixel_dc(waveform)).max()), 12),
        "cycle_time": float(f"{waveform.cycle_time:.12g}"),
        "alpha": metrics.alpha(waveform),
        "beta": metrics.beta(waveform, getattr(drive.settings, "pulses", 1)),
    }


def step_table(waveform: Waveform) -> Iterator[str]:
    """Lines of CSV: a header, then the duration and every electrode's voltage in each step."""
    yield ",".join(["duration_s", *waveform.electrodes]) + "\n"
    volts = np.array([f"{volts:.13g}" for volts in waveform.rail_volts], object)
    for steps, rows, cols in waveform.blocks():
        for duration, rails in zip(waveform.durations[steps], np.hstack([rows, cols]), strict=True):
            yield f"{duration:.15g},{','.join(volts[rails])}\n"
