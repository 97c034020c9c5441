"""`hil run` and `hil report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files import packaged
from ..record import EXIT_BAD_INPUT, EXIT_CODES, Record
from ..report import outputs
from .options import BenchName, FaultName, Seed


def run(
    context: typer.Context,
    bench: BenchName = None,
    require_hardware: Annotated[
        bool, typer.Option("--require-hardware", help="Exit 4 rather than use the twin.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For record and reports.")] = Path(
        "hil-out"
    ),
    fault: FaultName = None,
    seed: Seed = 0,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Write Allure results but render no report.")
    ] = False,
) -> None:
    """Run the verification suites.

    Other arguments go to pytest: `-k energy`, `-n 0`, or the path of a suite of your own.
    """
    import pytest

    arguments = ["-c", str(packaged("hil_suites", "pytest.ini")), "--hil-suites"]
    valued = {"bench": bench, "out": out, "fault": fault, "seed": seed}
    arguments += [f"--hil-{name}={value}" for name, value in valued.items() if value is not None]
    arguments += ["--hil-require-hardware"] * require_hardware + ["--hil-no-report"] * no_report
    before = _stamp(out)
    code = int(pytest.main([*arguments, *context.args]))
    if _stamp(out) not in (None, before):
        code = EXIT_CODES[Record.load(out / outputs.RECORD).verdict]
    elif code:
        code = EXIT_CODES["error"] if code == pytest.ExitCode.INTERNAL_ERROR else EXIT_BAD_INPUT
    raise typer.Exit(code)


def _stamp(out: Path) -> tuple[int, int] | None:
    """What tells this run's record from one that was there before."""
    path = out / outputs.RECORD
    return (path.stat().st_mtime_ns, path.stat().st_ino) if path.is_file() else None


def report(folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path("hil-out")) -> None:
    """Render the report of an earlier run. It needs Allure 3 or Node.js."""
    from ..report.html import render

    record, page = Record.load(folder / outputs.RECORD), folder / outputs.REPORT
    if problem := render(record, folder / outputs.RESULTS, page):
        raise InputError(f"no report, since {problem}")
    print(f"Report: {page}")
