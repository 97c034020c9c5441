"""A picture of an ideal drive."""

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Floats
from ..drive import Drive
from ..waveform import Waveform
from .plots import SEEN, png


def model_plot(drive: Drive, waveform: Waveform, rms: Floats) -> bytes:
    """The brightest and the darkest pixel with their electrodes, and every pixel's RMS."""
    extremes = np.argmax(drive.image), np.argmin(drive.image)
    pixels = list(dict.fromkeys(divmod(int(k), waveform.shape[1]) for k in extremes))
    names = dict.fromkeys([f"row{i}" for i, _ in pixels] + [f"col{j}" for _, j in pixels])
    curves = {name: waveform.volts(name) for name in names}
    for i, j in pixels:
        label = f"row{i} − col{j}\nshade {drive.image[i, j]}"
        curves[label] = curves[f"row{i}"] - curves[f"col{j}"]
    figure = Figure(figsize=(11.5, 1 + 1.1 * len(curves)), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 1])[0]
    axes = left.subplots(len(curves), sharex=True)
    for axis, (label, volts) in zip(axes, curves.items(), strict=True):
        colour = "black" if "−" in label else SEEN
        axis.stairs(volts, waveform.times * 1e3, baseline=None, color=colour)
        axis.set_ylabel(f"{label} (V)" if label in names else label)
    axes[-1].set_xlabel("time (ms)")
    picture = right.subplots()
    right.colorbar(picture.imshow(rms, cmap="gray"), location="bottom", label="V rms")
    picture.set(xticks=[], yticks=[], title="Every pixel")
    figure.suptitle("{}, {} × {}".format(drive.scheme.name, *waveform.shape), weight="bold")
    return png(figure)
