"""`hil run` and `hil report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files import packaged
from ..record import EXIT_BAD_INPUT, EXIT_CODES, Record
from ..report import outputs
from .options import FaultName, NoReport, Seed


def run(
    context: typer.Context,
    bench: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE", help="Repeats. Default: bench.toml if it is here, else the twin."
        ),
    ] = None,
    require_hardware: Annotated[
        bool, typer.Option("--require-hardware", help="Exit 4 rather than use the twin.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For record and reports.")] = Path(
        "hil-out"
    ),
    fault: FaultName = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Run the verification suites.

    Other arguments go to pytest: `-k energy`, `-n 0`, or the path of a suite of your own.
    """
    arguments = [f"--hil-seed={seed}", *(f"--hil-bench={name}" for name in bench or [])]
    arguments += [f"--hil-fault={fault}"] * bool(fault)
    arguments += ["--hil-require-hardware"] * require_hardware + ["--hil-no-report"] * no_report
    raise typer.Exit(run_pytest(out, [*arguments, *context.args]))


def run_pytest(out: Path, arguments: list[str]) -> int:
    """Run the suites, and return the exit code of the record's verdict."""
    import pytest

    before, settings = _stamp(out), str(packaged("hil_suites", "pytest.ini"))
    code = int(pytest.main(["-c", settings, "--hil-suites", f"--hil-out={out}", *arguments]))
    if _stamp(out) not in (None, before):
        return EXIT_CODES[Record.load(out / outputs.RECORD).verdict]
    return (
        EXIT_CODES["error"] if code == pytest.ExitCode.INTERNAL_ERROR else code and EXIT_BAD_INPUT
    )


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
