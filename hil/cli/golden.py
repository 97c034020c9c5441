"""`hil golden check | diff | update | table`."""

import difflib
from typing import Annotated

import typer

from .. import golden, published
from ..bench.choice import Request
from ..bench.description import load_bench
from ..errors import InputError
from ..files import write_atomically
from ..panel import Case
from .options import BenchName

app = typer.Typer(
    help="Compare the golden vectors with the generators, or freeze them anew.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
Match = Annotated[str, typer.Option("-k", metavar="TEXT", help="Only cases whose name holds this.")]
_MOST_LINES = 40


def _cases(bench: str | None, match: str) -> list[Case]:
    cases = [c for c in load_bench(Request(bench).bench_name or "twin").cases if match in c.id]
    if not cases:
        raise InputError(f"no case has '{match}' in its name")
    return cases


def _problem(case: Case) -> str | None:
    try:
        same = golden.same(case.golden, case.drive.generate())
    except InputError as error:
        return str(error)
    return None if same else f"{case.golden_path}: the generator now gives another waveform"


def _show_changes(cases: list[Case]) -> dict[Case, str]:
    """Print how each vector that is out of date would change, and return the new texts."""
    changes = {c: golden.dumps(c.drive, c.drive.generate()) for c in cases if _problem(c)}
    for case, text in changes.items():
        path = case.golden_path
        if not path.is_file():
            print(f"{path}: new, {len(text.splitlines())} lines")
            continue
        old = path.read_text("utf-8", "replace").splitlines()
        lines = list(
            difflib.unified_diff(old, text.splitlines(), str(path), "generated", n=1, lineterm="")
        )
        print(*lines[:_MOST_LINES], sep="\n")
        if len(lines) > _MOST_LINES:
            print(f"... and {len(lines) - _MOST_LINES} more lines")
    return changes


@app.command()
def check(bench: BenchName = None, match: Match = "") -> None:
    """Check every vector and every published value. Exit 1 if any disagrees."""
    cases = _cases(bench, match)
    values = (
        [] if match else [each for path in published.tables() for each in published.compare(path)]
    )
    problems = [problem for case in cases if (problem := _problem(case))]
    problems += [
        f"{each} is {each.reproduced}, but {each.source} has {each.published.value}"
        for each in values
        if not each.agrees
    ]
    summary = f"{len(cases)} vectors and {len(values)} published values; {len(problems)} disagree"
    print(*problems, summary, sep="\n")
    raise typer.Exit(bool(problems))


@app.command()
def diff(bench: BenchName = None, match: Match = "") -> None:
    """Show what `update` would change. Exit 1 if there is anything."""
    changes = _show_changes(_cases(bench, match))
    print(f"{len(changes)} vectors differ")
    raise typer.Exit(bool(changes))


@app.command()
def update(bench: BenchName = None, match: Match = "") -> None:
    """Show the differences, and write the vectors that have any."""
    changes = _show_changes(_cases(bench, match))
    for case, text in changes.items():
        write_atomically(case.golden_path, text)
    print(f"{len(changes)} vectors written")


@app.command()
def table() -> None:
    """Print the published values beside the reproduced ones, as Markdown."""
    print(published.markdown(), end="")
