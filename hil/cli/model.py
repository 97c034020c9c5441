"""`hil model`."""

from pathlib import Path
from typing import Annotated

import typer

from .. import catalog, images, metrics
from ..drive import Drive
from ..errors import InputError
from ..files import write_atomically
from ..model import UNITS, figures, step_table
from ..units import show
from .options import Json, print_json


def model(
    scheme: Annotated[str, typer.Argument(metavar="SCHEME", help=", ".join(catalog.SCHEMES))],
    rows: Annotated[int, typer.Option(metavar="N")],
    cols: Annotated[int, typer.Option(metavar="K")],
    image: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help=f"PNG, PGM, BMP, a text grid, or one of {', '.join(images.PATTERNS)}.",
        ),
    ] = "checkerboard",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of the scheme.")
    ] = None,
    json: Json = False,
    export: Annotated[Path | None, typer.Option(metavar="F.csv", help="Write the steps.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="F.png", help="Draw the drive.")] = None,
) -> None:
    """Compute the ideal drive of a scheme for an image."""
    drive = Drive.of(scheme, rows, cols, image, _pairs(settings or []))
    waveform = drive.generate()
    rms = metrics.pixel_rms(waveform)
    if export:
        write_atomically(export, step_table(waveform))
    if plot:
        from ..report.model_plot import model_plot

        write_atomically(plot, model_plot(drive, waveform, rms))
    found = figures(drive, waveform, rms)
    if json:
        print_json({"scheme": scheme, "rows": rows, "cols": cols} | found)
        return
    print(f"{scheme}, {rows} × {cols}, {image}")
    for name, value in found.items():
        print(f"  {name:<16} {show(value, UNITS[name], 6)}")


def _pairs(settings: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{setting}'")
        if key in pairs:
            raise InputError(f"--set gives '{key}' twice")
        pairs[key] = value
    return pairs
