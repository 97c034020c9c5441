"""Values typed in from papers and data sheets, and what the generators make of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import Field

from . import metrics, model
from .drive import Drive
from .files import Strict, packaged, read_toml, validated


class Value(Strict):
    """Keys that an entry leaves out are taken from its table's `defaults`."""

    scheme: str
    rows: int
    cols: int
    image: str = "checkerboard"
    settings: dict[str, object] = Field(default_factory=dict)
    quantity: str
    value: float
    tolerance: float = Field(gt=0)


class Table(Strict):
    format: Literal[1]
    source: str
    tolerance_reason: str
    defaults: dict[str, object] = Field(default_factory=dict)
    values: list[dict[str, object]] = Field(min_length=1)


@dataclass(frozen=True)
class Comparison:
    source: str
    published: Value
    reproduced: float | None

    @property
    def agrees(self) -> bool:
        if self.reproduced is None:
            return False
        return abs(self.reproduced - self.published.value) <= self.published.tolerance * (1 + 1e-9)

    def __str__(self) -> str:
        entry = self.published
        keys = "".join(f" {key}={value}" for key, value in entry.settings.items())
        return f"{entry.scheme} {entry.rows}×{entry.cols}{keys}, {entry.image}: {entry.quantity}"


def tables() -> list[Path]:
    return sorted(packaged("hil_golden", "published").glob("*.toml"))


def compare(path: Path) -> list[Comparison]:
    table, comparisons = read_toml(path, Table), []
    for keys in table.values:
        entry = validated(Value, table.defaults | keys, str(path))
        drive = Drive.of(entry.scheme, entry.rows, entry.cols, entry.image, entry.settings)
        waveform = drive.generate()
        figures = model.figures(drive, waveform, metrics.pixel_rms(waveform))
        comparisons.append(Comparison(table.source, entry, figures.get(entry.quantity)))
    return comparisons
