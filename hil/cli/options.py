"""Options and output that several commands share."""

import json
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, in SI units.")]
BenchName = Annotated[
    str | None,
    typer.Option(metavar="NAME|FILE", help="Default: bench.toml if it is here, else the twin."),
]
FaultName = Annotated[
    str | None, typer.Option(metavar="NAME[=SIZE]", help="A fault for the twin; see `hil faults`.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The twin's random seed.")]


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
