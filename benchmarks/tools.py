"""What the benchmarks share."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Figure:
    work: str
    ours: str
    beside: str
    result: str
    aim: str
    reached: bool


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The shortest of several runs, in seconds, and what the last one gave."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(
    ours: Callable[[], T], theirs: Callable[[], U]
) -> tuple[tuple[float, T], tuple[float, U]]:
    """`timed` for both, five times each, so that a drift in the machine's pace hits both alike."""
    best = timed(ours, 1), timed(theirs, 1)
    for _ in range(4):
        best = (
            min(best[0], timed(ours, 1), key=itemgetter(0)),
            min(best[1], timed(theirs, 1), key=itemgetter(0)),
        )
    return best


def apart(work: Callable[..., T], *arguments: Any) -> T:
    """In a new process, so that its memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> float:
    """The most that this process has held. `ru_maxrss` would count its parent's before the exec."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000
