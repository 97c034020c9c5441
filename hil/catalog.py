"""The table of schemes: each name with its keys, its generator and its closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from .arrays import Ints
from .errors import InputError, unknown
from .schemes import cholesteric, ferroelectric, restricted, rms, stepped
from .settings import bistable as bistable_keys
from .settings import rms as keys
from .settings.base import Settings
from .step_table import StepTable, TableSettings
from .theory import cholesteric as cholesteric_theory
from .theory import ferroelectric as ferroelectric_theory
from .theory import restricted as restricted_theory
from .theory import rms as rms_theory
from .theory.prediction import Prediction
from .waveform import Waveform


@dataclass(frozen=True)
class Scheme:
    """Register one of your own as an entry point in the group `hil.schemes`."""

    name: str
    settings: type[Settings]
    generate: Callable[[Ints, Any], Waveform]
    predict: Callable[[Ints, Any], Prediction]
    glass: str = "rms"
    """The kind of glass that it is for: rms, ferroelectric, cholesteric or cholesteric-dynamic."""


Pair = tuple[Callable[..., Waveform], Callable[..., Prediction]]


def _scheme(
    name: str, settings: type[Settings], pair: Pair, glass: str = "rms", **options: Any
) -> Scheme:
    return Scheme(name, settings, partial(pair[0], **options), partial(pair[1], **options), glass)


_LINE: Pair = rms.line_by_line, rms_theory.line_by_line
_GROUPED: Pair = rms.ihat_grouped, rms_theory.ihat_grouped
_TRACES: Pair = restricted.traces, restricted_theory.traces
_ONE_TRACE: Pair = restricted.single_trace_prbs, restricted_theory.single_trace_prbs
_FCDDS: Pair = ferroelectric.fcdds, ferroelectric_theory.fcdds
_CONVENTIONAL: Pair = cholesteric.conventional, cholesteric_theory.conventional
_MIN_SWING: Pair = partial(cholesteric.conventional, shift=15), cholesteric_theory.minimum_swing
_FALLING: Pair = cholesteric.falling, cholesteric_theory.falling
_DYNAMIC: Pair = cholesteric.dynamic, cholesteric_theory.dynamic
_cholesteric = partial(_scheme, glass="cholesteric")

_BUILT_IN = (
    Scheme("static", keys.Static, rms.static, rms_theory.static),
    Scheme("segment", keys.Segment, rms.segment, rms_theory.segment),
    _scheme("hst", keys.FixedRatio, _LINE, ratio=1),
    _scheme("ost", keys.FixedRatio, _LINE, ratio=2),
    _scheme("apt", keys.AltPleshko, _LINE),
    _scheme("iapt", keys.AltPleshko, _LINE, fold=True),
    Scheme("ihat", keys.Ihat, rms.ihat, rms_theory.ihat),
    Scheme("hat", keys.Hat, rms.hat, rms_theory.hat),
    _scheme("ihat-s3", keys.IhatS3, _GROUPED),
    _scheme("ihat-s4", keys.IhatS4, _GROUPED),
    Scheme("mla", keys.Mla, rms.mla, rms_theory.mla),
    Scheme("active", keys.Active, rms.active, rms_theory.active),
    _scheme("single-trace", keys.SingleTrace, _TRACES, all_rows=False),
    _scheme("single-trace-prbs", keys.SingleTrace, _ONE_TRACE),
    _scheme("rpat-pc", keys.RpatPositive, _TRACES, all_rows=False),
    _scheme("rpat-nc", keys.RpatNegative, _TRACES, all_rows=False),
    _scheme("prbs-pc", keys.PositiveTraces, _TRACES, all_rows=True),
    _scheme("prbs-nc", keys.NegativeTraces, _TRACES, all_rows=True),
    _scheme("flc", bistable_keys.Ferroelectric, _FCDDS, "ferroelectric"),
    _cholesteric("chlc-a1", bistable_keys.Invertible, _CONVENTIONAL),
    _cholesteric("chlc-a2", bistable_keys.Cholesteric, _CONVENTIONAL, zero_mid_line=True),
    _cholesteric("chlc-a3", bistable_keys.Cholesteric, _CONVENTIONAL, zero_between_lines=True),
    _cholesteric(
        "chlc-a4",
        bistable_keys.Cholesteric,
        _CONVENTIONAL,
        zero_mid_line=True,
        zero_between_lines=True,
    ),
    _cholesteric("chlc-min-swing", bistable_keys.Invertible, _MIN_SWING),
    _cholesteric("chlc-falling", bistable_keys.Falling, _FALLING),
    _cholesteric(
        "chlc-stepped", bistable_keys.Stepped, (stepped.stepped, cholesteric_theory.stepped)
    ),
    _cholesteric(
        "chlc-recycled", bistable_keys.Stepped, (stepped.recycled, cholesteric_theory.stepped)
    ),
    _cholesteric(
        "chlc-optimal", bistable_keys.Stepped, (stepped.optimal, cholesteric_theory.stepped)
    ),
    _scheme("chlc-dynamic", bistable_keys.Dynamic, _DYNAMIC, "cholesteric-dynamic"),
)
BUILT_IN = {each.name: each for each in _BUILT_IN}


@cache
def _installed() -> dict[str, Any]:
    return {point.name: point for point in entry_points(group="hil.schemes")}


def names() -> list[str]:
    return list(BUILT_IN | _installed())


def scheme(name: str, base: Path = Path()) -> Scheme:
    """A scheme by its name, or the step table in a .csv file."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name.lower().endswith(".csv"):
        table = StepTable.read(base / name)
        return Scheme(Path(name).stem, TableSettings, table.generate, table.predict)
    if name not in _installed():
        raise unknown("scheme", name, names())
    try:
        found = _installed()[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot load the scheme '{name}': {error}") from None
    if not isinstance(found, Scheme) or found.name != name:
        raise InputError(f"the entry point '{name}' must be a hil.catalog.Scheme of that name")
    return found
