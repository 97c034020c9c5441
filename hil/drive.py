"""A scheme with its settings and an image: everything that fixes a waveform."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import catalog, images
from .arrays import Ints
from .errors import InputError
from .files import validated
from .settings import Settings
from .theory.prediction import Prediction
from .waveform import Waveform

MAX_ELECTRODES = 4096
"""The most rows, and the most columns, that a panel may have."""


@dataclass(frozen=True, eq=False)
class Drive:
    scheme: catalog.Scheme
    settings: Settings
    image: Ints

    @classmethod
    def of(
        cls,
        scheme: str,
        rows: int,
        cols: int,
        image: str | Ints = "checkerboard",
        settings: Mapping[str, object] | None = None,
        base: Path = Path(),
    ) -> "Drive":
        """Check a request as a user would make it. `image` is a name, a file or shades."""
        found = catalog.scheme(scheme)
        for name, count in (("rows", rows), ("columns", cols)):
            if not 1 <= count <= MAX_ELECTRODES:
                raise InputError(f"a panel has 1 to {MAX_ELECTRODES} {name}, not {count}")
        keys = validated(found.settings, settings or {}, scheme)
        keys.check_size(rows, cols)
        if isinstance(image, str):
            image = images.load(image, (rows, cols), keys.shades, base)
        if image.shape != (rows, cols) or image.min() < 0 or image.max() >= keys.shades:
            raise InputError(f"the image must be {rows} × {cols} shades of 0 to {keys.shades - 1}")
        return cls(found, keys, image)

    def generate(self) -> Waveform:
        return self.scheme.generate(self.image, self.settings)

    @cached_property
    def theory(self) -> Prediction:
        return self.scheme.predict(self.image, self.settings)

    @property
    def given(self) -> dict[str, str]:
        """The keys that were set, as plain text in SI units."""
        values = self.settings.model_dump(exclude_unset=True, exclude_none=True)
        return {k: f"{v:.12g}" if isinstance(v, float) else str(v) for k, v in values.items()}
