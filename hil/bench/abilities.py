"""Whether a scope can do a case, and on which ranges. Nothing here touches the bench."""

from functools import cache

from ..errors import UnsupportedError
from ..panel import Case
from ..physics.response import Response
from ..units import show
from .acquire import MOST_RECORDS, electrode_range, widened
from .calibration import Ranges
from .description import BenchFile, BenchPlan
from .roles import Scope


def probes(file: BenchFile, case: Case) -> dict[int, str]:
    """The electrode that each scope channel is on."""
    return file.scope.probes or dict(enumerate(case.panel.probes, 1))


def stretch(case: Case) -> tuple[float, float]:
    """The start and the length of a capture, in cycles. Two cycles of a drive that repeats hold a
    whole one wherever the trigger falls, and show that it does repeat.
    """
    return (0, case.limits.cycles) if case.golden.periodic else (-0.04, 1.2)


def interval(case: Case) -> float:
    """The time between samples that shows an edge settle."""
    return case.limits.settling / 8


def check_able(file: BenchFile, scope: Scope, case: Case) -> None:
    """Raise UnsupportedError if the scope lacks the channels, the range or the depth."""
    channels = probes(file, case)
    if max(channels) > scope.channels:
        raise UnsupportedError(
            f"the probes need {max(channels)} scope channels, and there are {scope.channels}"
        )
    if case.drive.theory.supply > scope.max_span:
        raise UnsupportedError(
            f"the drive spans {show(case.drive.theory.supply, 'V')} and the scope "
            f"{show(scope.max_span, 'V')}; use a probe of a higher ratio"
        )
    records = stretch(case)[1] * case.golden.cycle_time / scope.reach(interval(case), len(channels))
    if records > MOST_RECORDS:
        raise UnsupportedError(
            f"the scope's memory is too short: this drive would take {records:.0f} records of it, "
            f"and at most {MOST_RECORDS} are joined"
        )


@cache
def _own_range(case: Case, electrode: str) -> tuple[float, float]:
    return electrode_range(Response(case.golden, case.circuit), electrode, case.peak)


def ranges(plan: BenchPlan, case: Case, repeat: int = 0) -> Ranges:
    """Each `repeat` is a little wider, so that its levels fall on other converter codes.

    Fixed probes keep one range for all cases, so that one calibration serves them all.
    """
    cases, found = [case] if plan.file.switch else [case, *plan.cases], {}
    for n, electrode in probes(plan.file, case).items():
        lows, highs = zip(*(_own_range(each, electrode) for each in cases), strict=True)
        found[n] = widened((min(lows), max(highs)), 1 + 0.05 * repeat)
    return found
