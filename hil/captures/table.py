"""A capture saved as a plain table: a header, then time in seconds and a column a channel."""

import csv
import re
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..tables import numbered_lines, numbers
from ..trace import Accuracy, Channel


def read_table(path: Path) -> dict[str, Channel]:
    lines = numbered_lines(path)
    if len(lines) < 3:
        raise InputError(f"{path}: a capture needs a header and at least two rows of samples")
    time_name, *names = (name.strip() for name in next(csv.reader([lines[0][1]])))
    if not names or not re.fullmatch(
        r"(?i)(t|time|seconds?)([ _]*[(\[]?(s|sec)[)\]]?)?", time_name
    ):
        raise InputError(
            f"{path}: the header must be time in seconds, then channels, between commas; "
            f"it starts with '{time_name[:40]}'"
        )
    if len(set(names)) < len(names):
        raise InputError(f"{path}: two channels have the same name")
    if scaled := [name for name in names if re.search(r"[ _(\[][muµk]V\b", name)]:
        raise InputError(f"{path}: channels must be in volts, and '{scaled[0]}' is not")
    time, *columns = numbers(path, lines[1:], len(names) + 1).T
    interval = (time[-1] - time[0]) / (len(time) - 1)
    astray = np.abs(time - time[0] - interval * np.arange(len(time)))
    if interval <= 0 or astray.max() > 0.4 * interval:
        number = lines[1 + int(np.argmax(astray))][0]
        raise InputError(f"{path}: line {number}: time does not rise in even steps")
    return {
        name: Channel(name, float(time[0]), float(interval), volts.copy(), own_accuracy(volts))
        for name, volts in zip(names, columns, strict=True)
    }


def own_accuracy(volts: Floats) -> Accuracy:
    """What a file shows of its own noise and quantisation. Its gain and offset are unknown."""
    head = volts[: 1 << 18]
    noise = 1.4826 * float(np.median(np.abs(np.diff(head)))) / np.sqrt(2)
    levels = np.unique(head)
    # A few exact levels, as in a simulation, are not the steps of a converter.
    code = float(np.diff(levels).min()) if len(levels) > 16 else 0.0
    return Accuracy(
        noise=max(noise, code / np.sqrt(12)), level=(noise < code / 2) * code / np.sqrt(12)
    )
