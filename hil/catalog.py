"""The table of schemes: each name with its keys, its generator and its closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from . import settings as keys
from .arrays import Ints
from .errors import unknown
from .schemes import cholesteric, segment
from .theory import cholesteric as cholesteric_theory
from .theory import segment as segment_theory
from .theory.prediction import Prediction
from .waveform import Waveform


@dataclass(frozen=True)
class Scheme:
    name: str
    settings: type[keys.Settings]
    generate: Callable[[Ints, Any], Waveform]
    predict: Callable[[Ints, Any], Prediction]


def _conventional(name: str, mid_line: bool, between_lines: bool) -> Scheme:
    zeros: dict[str, Any] = {"zero_mid_line": mid_line, "zero_between_lines": between_lines}
    return Scheme(
        name,
        keys.Cholesteric,
        partial(cholesteric.conventional, **zeros),
        partial(cholesteric_theory.conventional, **zeros),
    )


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("static", keys.Static, segment.static, segment_theory.static),
        Scheme("segment", keys.Segment, segment.segment, segment_theory.segment),
        _conventional("chlc-a1", mid_line=False, between_lines=False),
        _conventional("chlc-a2", mid_line=True, between_lines=False),
        _conventional("chlc-a3", mid_line=False, between_lines=True),
        _conventional("chlc-a4", mid_line=True, between_lines=True),
    )
}


def scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[name]
