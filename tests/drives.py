"""Multiplexed drives written from the data sheets' table of levels, and a scope to see them."""

import numpy as np

from hil.captures import Loaded, check
from hil.captures.sampling import own_accuracy
from hil.trace import Channel, Trace


class Wave:
    """Segment k is on for the commons in `lit[k]`."""

    def __init__(self, duty=4, bias=3, inversion="frame", volts=3.0, scan=0.008, **options):
        cycles, start = options.get("cycles", 3.4), options.get("start", 0.3)
        self.lit, share = options.get("lit", [{0}, set(), {1, 3}]), options.get("share", 0.5)
        self.cycle, self.slot = scan * (2 if inversion == "frame" else 1), scan / duty
        self.interval = self.slot / options.get("points", 80)
        self.time = (np.arange(round(cycles * self.cycle / self.interval)) + 0.5) * self.interval
        time = self.time + start * self.cycle
        if inversion == "frame":
            phase = np.interp(time / self.cycle % 1, [0, share, 1], [0, 1, 2])
            flipped, line = phase >= 1, phase % 1 * duty // 1
        else:
            flipped, line = time / self.slot % 1 >= share, time / self.slot // 1 % duty
        table = {f"COM{n}": np.where(line == n, 1, 1 / bias) for n in range(min(duty, 4))}
        for k, rows in enumerate(self.lit):
            table[f"SEG{k}"] = np.where(np.isin(line, list(rows)), 0, min(2 / bias, 1))
        self.volts = volts
        self.pins = {name: volts * np.where(flipped, 1.0 - v, v) for name, v in table.items()}

    def only(self, *names):
        self.pins = {name: self.pins[name] for name in names}
        return self

    def slowed(self, tau, ringing=False):
        t = np.arange(int(12 * tau / self.interval) + 2) * self.interval
        step = 1 - np.exp(-(t + self.interval) / tau) * np.cos(ringing * 1.8 * t / tau)
        kernel = np.diff(step / step[-1], prepend=0)
        for name, volts in self.pins.items():
            padded = np.r_[np.full(len(t) - 1, volts[0]), volts]
            self.pins[name] = np.convolve(padded, kernel, "valid")
        return self

    def digitised(self, seed=0):
        """Eight bits over one and a half times the drive, with a code of noise."""
        code, random = 1.5 * self.volts / 256, np.random.default_rng(seed)
        for name, volts in self.pins.items():
            self.pins[name] = code * np.rint(volts / code + random.normal(0, 1, len(volts)))
        return self

    def saved(self, path):
        header = ",".join(["time_s", *self.pins])
        np.savetxt(
            path, np.c_[self.time, *self.pins.values()], "%.7g", ",", header=header, comments=""
        )
        return path

    def judged(self, expected=None):
        channels = {
            name: Channel(name, self.time[0], self.interval, volts, own_accuracy(volts))
            for name, volts in self.pins.items()
        }
        rows, cols = (tuple(n for n in channels if n.startswith(k)) for k in ("COM", "SEG"))
        return check(Loaded(Trace(channels, rows, cols), []), expected)


def failures(judgement):
    return {each.name: str(each) for each in judgement.findings if each.verdict == "fail"}
