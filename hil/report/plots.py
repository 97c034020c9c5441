"""Pictures of what was measured, as PNG."""

from functools import cache
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Floats
from ..measurement import COVERAGE, Measurement, Reading
from ..measures.align import unrolled
from ..measures.energy import Energy
from ..measures.observation import Observation
from ..panel import Case
from ..trace import Channel, Trace

SEEN, EXPECTED, MARK = "#1f77b4", "#2ca02c", "#d62728"
_COLUMNS = 900


def png(figure: Figure) -> bytes:
    data = BytesIO()
    figure.savefig(data, format="png", dpi=80, pil_kwargs={"compress_level": 3})
    return data.getvalue()


def _draw(
    axis: Axes, channel: Channel, start: float, stop: float, origin: float, scale: float
) -> None:
    """The samples, or where they are too many, the band between their peaks."""
    first, samples = channel.index(start), channel.between(start, stop)
    block = max(len(samples) // _COLUMNS, 1)
    starts = np.arange(0, len(samples), block)
    x = (channel.time(first + starts + (block - 1) / 2) - origin) * scale
    if block == 1:
        axis.plot(x, samples, color=SEEN, lw=0.9, label="captured")
    else:
        low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
        axis.fill_between(x, low, high, color=SEEN, lw=0.9, label="captured", zorder=2)
    axis.set_xlim((start - origin) * scale, (stop - origin) * scale)


@cache
def _new_grid(rows: int, widths: tuple[int, ...]) -> tuple[Figure, Any]:
    height = 1.3 + 1.25 * rows
    figure = Figure(figsize=(11.5, height))
    margins = {"left": 0.07, "right": 0.985, "top": 1 - 0.8 / height, "bottom": 0.55 / height}
    spacing = {"hspace": 0.12, "wspace": 0.1, "width_ratios": widths}
    axes = figure.subplots(
        rows, len(widths), sharex="col", squeeze=False, gridspec_kw=margins | spacing
    )
    for axis in axes.flat:
        # Fixed places spare Matplotlib from measuring every tick label.
        axis.locator_params(nbins=4)
        axis.set_title("", y=1.0)
        axis.xaxis.set_label_coords(0.5, -0.27)
        axis.yaxis.set_label_coords(-0.06, 0.5)
    return figure, axes


def _grid(rows: int, widths: tuple[int, ...]) -> tuple[Figure, Any]:
    """Empty axes. Making them takes longer than drawing on them, so they are used again."""
    figure, axes = _new_grid(rows, widths)
    for axis in axes.flat:
        for artist in (*axis.lines, *axis.collections):
            artist.remove()
        axis.relim()
    figure.legends.clear()
    return figure, axes


def overlay(seen: Observation, case: Case, deciding: list[Measurement]) -> bytes:
    """Each probe over its golden vector and tolerance band, and a zoom on the deciding moment."""
    timed = [each for each in deciding if each.time is not None]
    failing = timed and timed[0].verdict != "pass"
    focus = timed[0] if failing else min(timed, key=lambda m: m.margin or 1.0, default=None)
    moment = focus.time if focus and focus.time is not None else seen.alignment.start
    begin, end = seen.trace.clock.span
    nominal, step = unrolled(
        seen.expected, *(np.array([begin, end]) - seen.alignment.start) / seen.alignment.rate
    )
    edges = np.append(seen.alignment.time(nominal), np.inf).clip(begin, end)
    if not seen.expected.periodic:
        end = min(end, max(moment, seen.alignment.start + 1.08 * seen.expected.cycle_time))
    reach = max(4 * seen.settling, 10 * seen.trace.clock.interval)
    figure, axes = _grid(len(seen.trace.channels), (5, 2))
    views = (begin, end, 0.0, 1e3), (moment - reach, moment + 1.5 * reach, moment, 1e6)
    for pair, channel in zip(axes, seen.trace.channels.values(), strict=True):
        levels = np.append(seen.expected.volts(channel.name), 0)[step]
        moves = np.flatnonzero(np.diff(levels, prepend=np.nan))
        times, levels = np.append(edges[moves], edges[-1]), np.append(levels[moves], levels[-1])
        for axis, (start, stop, origin, scale) in zip(pair, views, strict=True):
            x = (times - origin) * scale
            for share, alpha, name in (
                (case.limits.band, 0.12, "glitch"),
                (case.limits.level, 0.4, "level"),
            ):
                low, high = levels - share * case.peak, levels + share * case.peak
                style: dict[str, Any] = {"color": EXPECTED, "alpha": alpha, "lw": 0}
                axis.fill_between(x, low, high, step="post", label=f"{name} limit", **style)
            _draw(axis, channel, start, stop, origin, scale)
            axis.step(x, levels, where="post", color="black", lw=0.5, label="expected")
            if focus and channel.name in focus.where.replace(",", " ").split():
                axis.axvline(
                    (moment - origin) * scale, color=MARK if failing else "gray", lw=1, ls=":"
                )
        pair[0].set_ylabel(f"{channel.name} (V)")
    axes[-1, 0].set_xlabel("time from the trigger (ms)")
    axes[-1, 1].set_xlabel(f"µs from {moment * 1e3:.3f} ms")
    figure.suptitle(case.id, x=0.07, y=0.985, ha="left", weight="bold")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), ncols=4, frameon=False, loc="upper right"
    )
    caption, passed = "", True
    if shown := focus or (deciding[0] if deciding else None):
        passed = shown.verdict == "pass"
        lead = "Least margin" if passed else shown.verdict.capitalize()
        caption = f"{lead}: {shown.name} {shown.where}: {shown.result}, limits {shown.limits}"
    axes[0, 0].set_title(caption, loc="left", fontsize=10, color="black" if passed else MARK, y=1.0)
    return png(figure)


def channels(trace: Trace, title: str, marks: list[float]) -> bytes:
    """The first few rows and columns of a capture that has no golden vector, and where it fails."""
    names = [*trace.rows[:4], *trace.cols[:4]]
    figure, axes = _grid(len(names), (1,))
    for axis, name in zip(axes[:, 0], names, strict=True):
        _draw(axis, trace.channels[name], *trace.clock.span, 0.0, 1e3)
        axis.set_ylabel(f"{name} (V)", parse_math=False)
        for mark in marks:
            axis.axvline(mark * 1e3, color=MARK, lw=1.5, ls=":")
    axes[-1, 0].set_xlabel("time (ms)")
    figure.suptitle(title, x=0.07, ha="left", weight="bold", parse_math=False)
    return png(figure)


def pixel_map(trace: Trace, rms: Floats, dc: Floats) -> bytes:
    """Each pixel's RMS in volts and DC in millivolts."""
    figure, most = Figure(figsize=(11.5, 3.6), layout="constrained"), max(np.abs(dc).max(), 50)
    panes = (rms, "RMS (V)", "gray", 0, None), (dc, "DC (mV)", "RdBu_r", -most, most)
    for axis, (values, title, colours, low, high) in zip(figure.subplots(1, 2), panes, strict=True):
        figure.colorbar(axis.imshow(values, colours, aspect="auto", vmin=low, vmax=high))
        axis.set_title(title)
        for ticks, names, turn in (
            (axis.set_xticks, trace.cols, 90),
            (axis.set_yticks, trace.rows, 0),
        ):
            every = 1 + len(names) // 17
            ticks(range(0, len(names), every), names[::every], rotation=turn, parse_math=False)
    return png(figure)


def rail_chart(energy: Energy, rails: list[Reading], total: Reading) -> bytes:
    """The energy of each rail beside theory, and where the total's uncertainty comes from."""
    figure = Figure(figsize=(11.5, 3.4))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.2, "wspace": 0.35}
    bars, budget = figure.subplots(1, 2, width_ratios=[5, 2], gridspec_kw=margins)
    x = np.arange(len(rails))
    value, sigma, expected = (
        np.array([(r.value, r.sigma, r.expected) for r in rails]).reshape(-1, 3).T * 1e6
    )
    bars.bar(x - 0.2, expected, 0.4, color=EXPECTED, label="theory")
    bars.bar(x + 0.2, value, 0.4, yerr=COVERAGE * sigma, color=SEEN, label="measured")
    names = [f"{each.rail.volts:+.3g}" for each in energy.rails]
    bars.set_xticks(x, names, rotation=90 * (len(x) > 14))
    bars.set(xlabel="rail (V)", ylabel="µJ", title=f"Energy from each rail {energy.where}")
    bars.margins(y=0.2)
    bars.legend(frameon=False, ncols=2, loc="upper right")
    budget.barh(list(total.budget), COVERAGE * np.array(list(total.budget.values())), color="gray")
    budget.set(xlabel=f"{total.unit} (95 %)", title=f"Uncertainty of {total.name}")
    return png(figure)
