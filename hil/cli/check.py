"""`hil check`."""

import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..captures import check as captures
from ..record import EXIT_CODES, BenchInfo, Record, Result
from ..report import outputs
from ..units import parse, show
from .options import Json, print_json

_ACCURACY = (
    "Uncertainty is the file's own noise and quantisation: no scope gain or offset is in it."
)
Names = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Repeats; takes globs.")]


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Time and channels, CSV.")],
    row: Names = None,
    col: Names = None,
    start: Annotated[str | None, typer.Option("--from", metavar="T", help="Start here.")] = None,
    stop: Annotated[str | None, typer.Option("--to", metavar="T", help="Stop here.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For record and report.")] = None,
    json: Json = False,
) -> None:
    """Judge a saved capture: RMS and DC of each pixel, and the scan rate."""
    span = parse(start, "s") if start else -math.inf, parse(stop, "s") if stop else math.inf
    judgement = captures.check(captures.load(files, row or [], col or [], *span))
    written = _write(judgement, ", ".join(file.name for file in files), out) if out else []
    if json:
        findings = [
            {"check": each.name, "verdict": each.verdict, "message": str(each)}
            for each in judgement.findings
        ]
        pixels = [asdict(pixel) for pixel in judgement.pixels]
        head = {"verdict": judgement.verdict, **asdict(judgement.drive), "accuracy": _ACCURACY}
        print_json(head | {"pixels": pixels, "findings": findings})
    else:
        _print(judgement, written)
    raise typer.Exit(EXIT_CODES[judgement.verdict])


def _print(judgement: captures.Judgement, written: list[str]) -> None:
    drive, trace = judgement.drive, judgement.trace
    if drive.duty:
        bias = f"1/{drive.bias:g} bias, " if drive.bias else ""
        print(
            f"Drive: 1/{drive.duty} duty, {bias}{drive.inversion} inversion; "
            f"scan {show(drive.scan_time, 's')}, cycle {show(drive.cycle_time, 's')}"
        )
    width = max(6, *(len(name) for name in trace.channels))
    print("\n" + " ".join(f"{name:>{width}}" for name in ("V rms", *trace.rows)))
    for col in trace.cols:
        cells = (f"{pixel.rms:{width}.3f}" for pixel in judgement.pixels if pixel.col == col)
        print(f"{col:>{width}}", *cells)
    print()
    for finding in judgement.findings:
        print(f"{finding.verdict.upper()} {finding}")
    print(_ACCURACY, *written, f"Verdict: {judgement.verdict.upper()}", sep="\n")


def _write(judgement: captures.Judgement, name: str, out: Path) -> list[str]:
    from ..report.plots import channels

    outputs.clean(out)
    result = Result(
        id=name,
        suite="capture",
        title=name,
        outcome=judgement.verdict,
        message="\n".join(str(each) for each in judgement.findings if each.verdict != "pass"),
        started=time.time(),
        electrodes=list(judgement.trace.channels),
        measurements=judgement.measurements,
        attachments={"Capture": outputs.save_picture(out, channels(judgement.trace, name))},
    )
    bench = BenchInfo(name=name, kind="file", notes=[_ACCURACY])
    return outputs.write(Record(bench=bench, tests=[result]), out)
