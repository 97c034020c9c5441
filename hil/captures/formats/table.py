"""One reader for every vendor's CSV: samples, their time base, and what makes them no trace."""

import codecs
import re
from collections.abc import Iterator
from io import TextIOWrapper
from itertools import chain, islice
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import wrap_file

from ...arrays import Floats
from ...errors import InputError
from .base import ENVELOPE, SPECTRUM, Capture, Series, check_size, in_range, segments
from .layout import Column, Layout, cells, find_layout, is_number

_HEAD, _CHUNK, _LONG_FILE = 300, 100_000, 20e6
_TIME = r"(?i)|t|x|x-axis|source|seconds?|duration|zeit|temps|tiempo|tempo|.*time.*"
_COUNTS = "record length", "samples", "segmentsize", "memory length", "points"


def read(path: Path) -> Capture:
    size, warnings = path.stat().st_size, list[str]()
    with path.open("rb") as file:
        encoding, quiet = _encoding(file.peek(4096)), size < _LONG_FILE
        options = {"description": f"Reading {path.name}", "console": Console(stderr=True)}
        with wrap_file(file, size, transient=True, disable=quiet, **options) as raw:  # type: ignore[arg-type]
            lines = TextIOWrapper(raw, encoding, "replace")
            head = [line for _ in range(_HEAD) if (line := lines.readline(1 << 20))]
            if any("\0" in line for line in head):
                raise InputError("it is in no known format")
            layout = find_layout(head)
            table = _samples(chain(head[layout.first :], lines), layout, warnings)
    return _capture(layout, table, warnings)


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for order, zeros in (("le", start[1:64:2]), ("be", start[:64:2])):
        if len(zeros) > 8 and not any(zeros):
            return f"utf-16-{order}"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeError:
        return "cp1252"
    return "utf-8-sig"


def _samples(lines: Iterator[str], layout: Layout, warnings: list[str]) -> Floats:
    """A row a sample. Rows at either end that lack values are left out, as Keysight pads so."""
    parts, number, total = [], layout.first + 1, 0
    while chunk := list(islice(lines, _CHUNK)):
        if _is_cut(chunk, layout):
            chunk.pop()
            warnings.append("its last line is not whole, and was left out: the file is cut short")
        parts.append(_fast(chunk, layout) if chunk else None)
        if parts[-1] is None:
            parts[-1] = _careful(chunk, layout, number)
        number += len(chunk)
        check_size(total := total + len(chunk) * max(len(layout.columns) - 1, 1))
    table = np.concatenate([part for part in parts if part is not None])
    whole = np.flatnonzero(~np.isnan(table).any(axis=1))
    if len(whole) < 2:
        raise InputError("a capture needs at least two rows of samples")
    if len(gaps := np.flatnonzero(np.diff(whole) > 1)):
        raise InputError(f"a value is missing in row {whole[gaps[0]] + 2} of the samples")
    if len(whole) < len(table):
        warnings.append(f"{len(table) - len(whole)} row(s) at its ends lack values: left out")
    return table[whole[0] : whole[-1] + 1]


def _is_cut(chunk: list[str], layout: Layout) -> bool:
    """A last line with no line end, whose last number is shorter than all before it."""
    if chunk[-1].endswith("\n") or len(chunk) < 2:
        return False
    *before, last = (cells(line, layout.separator) or [""] for line in chunk[-30:])
    lengths = {len(row[-1].lstrip("+-")) for row in before}
    short = len(lengths) == 1 and len(last[-1].lstrip("+-")) < min(lengths)
    end = max(column.index for column in layout.columns)
    return len(last) <= end or (len(last) == end + 1 and (short or not is_number(last[-1])))


def _fast(chunk: list[str], layout: Layout) -> Floats | None:
    """None if the lines are anything but regular."""
    text, separator = "".join(chunk), layout.separator
    if separator and text.count(separator) != len(chunk) * chunk[0].count(separator):
        return None
    if separator != "," and "," in text and "." not in text:
        chunk = text.replace(",", ".").splitlines()
    if len(cells(chunk[0], separator)) != layout.width:
        return None
    used: list[int] | None = [column.index for column in layout.columns]
    if not separator and used == list(range(layout.width)):
        used = None  # so that a line with more cells is an error
    try:
        table = np.loadtxt(chunk, delimiter=separator, usecols=used, comments=None, ndmin=2)
    except ValueError:
        return None
    if np.isnan(table).any() or table.shape[1] != len(layout.columns):
        return None
    return table


def _careful(chunk: list[str], layout: Layout, first: int) -> Floats:
    rows, marks = [], set[str]()
    for number, line in enumerate(chunk, first):
        if not (row := cells(line, layout.separator)):
            continue
        if len(row) > layout.width:
            raise InputError(f"line {number} has more cells than the others: {line.strip()[:60]}")
        texts = [row[c.index] if c.index < len(row) else "" for c in layout.columns]
        for text in texts:
            if text and (not is_number(text) or "nan" in text.lower()):
                raise InputError(f"line {number}: '{text[:30]}' is not a number")
            marks.update(mark for mark in ".," if mark in text)
        if len(marks) > 1:
            raise InputError(f"line {number}: numbers have both . and , so they are ambiguous")
        rows.append([_number(text) for text in texts])
    return np.array(rows, float).reshape(-1, len(layout.columns))


def _number(text: str) -> float:
    if text.lower().startswith("0x"):
        return int(text, 16)
    return float(text.replace(",", ".").replace("−", "-").replace("∞", "inf") or "nan")


def _fact(layout: Layout, *keys: str) -> float | None:
    texts = (layout.facts.get(key, "").removesuffix("s").strip() for key in keys)
    return next((_number(text) for text in texts if is_number(text)), None)


def _capture(layout: Layout, table: Floats, warnings: list[str]) -> Capture:
    facts, columns = layout.facts, list(zip(layout.columns, table.T, strict=True))
    first = layout.columns[0]
    if re.search(
        r"(?i)hz|hertz|freq", f"{first.heading} {first.unit} {facts.get('horizontal units')}"
    ):
        raise InputError(SPECTRUM)
    time = _time(layout, columns)
    # Some scopes repeat the time before each channel.
    for column, values in [pair for pair in columns if pair[0].name.lower() == "time"]:
        if not np.array_equal(values, table[:, 0]):
            raise InputError("its channels have different time bases; save them one to a file")
        columns = [pair for pair in columns if pair[0] is not column]
    if not columns:
        raise InputError("it has a column of time and no channel")
    if (promised := _fact(layout, *_COUNTS)) and promised > len(time):
        warnings.append(f"its header promises {promised:.0f} samples, and it holds {len(time)}")
    unfit = segments(max(1 + int((np.diff(time) < 0).sum()), int(_fact(layout, "segments") or 1)))
    if facts.get("point format", facts.get("pt fmt", "")).upper().startswith("ENV"):
        unfit = ENVELOPE
    one_cycle = first.name.lower() == "duration"
    if one_cycle:
        if time.min() <= 0:
            raise InputError("a step must last longer than zero")
        time, unfit = np.append(0, np.cumsum(time)), ""
    interval = None if one_cycle else _interval(time, _fact(layout, "sample interval"))
    logic = not one_cycle and all(
        not column.unit and np.isin(values[:4096], (0, 1)).all() and np.isin(values, (0, 1)).all()
        for column, values in columns
    )
    logic = logic and any(values.any() for _, values in columns)
    if interval is None and logic:  # a logic analyser lists the changes
        time = np.append(time, time[-1])
    elif interval is None and not (one_cycle or unfit):
        unfit = _gap(time)
    base = float(time[0]), interval, None if interval else time
    series = [each for pair in columns for each in _series(*pair, base, facts, logic=logic)]
    return Capture("text table", series, warnings, unfit, one_cycle)


def _time(layout: Layout, columns: list[tuple[Column, Floats]]) -> Floats:
    """The time of each row. A column that gave it is taken out of `columns`."""
    first, step = columns[0][0], _fact(layout, "increment", "tinc")
    if step and not (first.unit and first.scale("s")) and "time" not in first.name.lower():
        counted = first.name.upper() == "X" or first.unit == "sequence"
        index = columns.pop(0)[1] if counted else np.arange(len(columns[0][1]))
        return np.asarray((_fact(layout, "start", "t0") or 0) + step * index, float)
    scale = first.scale("s")
    if not scale or not (first.unit or re.fullmatch(_TIME, first.name)):
        raise InputError(f"its first column must be time, and it is '{first.heading[:40]}'")
    if not first.unit and re.search(r"[(\[]|_(min|h)$", first.name):
        raise InputError(f"the unit of '{first.heading[:40]}' is not known; use s, ms, us or ns")
    return columns.pop(0)[1] * scale


def _interval(time: Floats, stated: float | None) -> float | None:
    """None if the steps are uneven by more than the rounding of printed times."""
    interval, steps = float(time[-1] - time[0]) / (len(time) - 1), np.diff(time)
    if interval <= 0 or steps.min() < 0:
        return None
    rounding = steps.max() if (steps == 0).mean() > 0.1 and steps.max() < 100 * interval else 0
    astray = np.abs(time - time[0] - interval * np.arange(len(time))).max()
    if astray > max(0.4 * interval, rounding):
        return None
    return stated if stated and abs(stated / interval - 1) < 1e-3 else interval


def _gap(time: Floats) -> str:
    """A simulator takes shorter steps than its usual one. Only missing rows make longer ones."""
    steps = np.diff(time)
    usual = np.median(steps)
    if (np.abs(steps - usual) <= 0.3 * usual).mean() > 0.9 and steps.max() > 1.5 * usual:
        return f"samples are missing after {time[np.argmax(steps)]:.6g} s"
    return ""


def _series(
    column: Column,
    values: Floats,
    base: tuple[float, float | None, Floats | None],
    facts: dict[str, str],
    *,
    logic: bool,
) -> list[Series]:
    if column.hexadecimal:
        pod = re.fullmatch(r"D\d+-D(\d+)", column.name)
        names = [f"D{int(pod[1]) + k}" if pod else f"{column.name}[{k}]" for k in range(8)]
        return [Series(n, values.astype(int) >> k & 1, *base, "logic") for k, n in enumerate(names)]
    unit = column.unit or facts.get("vertical units", "").lower()
    scale = Column(0, "", "", unit, False).scale("v")
    if not scale or re.search(r"(?i)peak detect|^I\w?\(", column.name):
        return [Series(column.name, in_range(column.name, values)[0], *base, "other")]
    volts, clipped = in_range(column.name, values)
    kind = "logic" if logic else "volts"
    return [Series(column.name, volts * scale, *base, kind, clipped, column.heading)]  # type: ignore[arg-type]
