"""Every shade gets its due, in order and alike in both half lines, at the right pace."""

from hil.bench.bench import Bench
from hil.measures import gray, pace
from hil.panel import Case
from hil.verifier import Verifier


def test_shades_and_lines_are_timed(bench: Bench, case: Case, verify: Verifier) -> None:
    seen, limits = bench.capture(case), case.limits
    for column in gray.columns(seen):
        allowed = limits.gray * column.gray_step
        verify(gray.shade_values(column), within=allowed)
        verify(gray.shade_order(column), at_least=column.gray_step / 2)
        verify(gray.slots_out_of_order(column), at_most=0)
        verify(gray.half_line_difference(column), within=allowed)
    verify(gray.amplitude_steps(seen), rel=2 * limits.level)  # a ratio of two levels
    # Last, since wrong gray data moves the edges that lines are timed by.
    verify(pace.frame_rate(seen), rel=limits.clock)
    verify(pace.line_time(seen), within=limits.settling / 2, rel=limits.clock)
