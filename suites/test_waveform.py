"""The probed electrodes follow the golden vector, and the pixels get the RMS of theory."""

import numpy as np

from hil.bench.bench import Bench
from hil.measures import steps
from hil.panel import Case
from hil.verifier import Verifier


def test_electrodes_follow_the_golden_vector(bench: Bench, case: Case, verify: Verifier) -> None:
    seen, limits = bench.capture(case), case.limits
    level, band = limits.level * case.peak, limits.band * case.peak
    timing = limits.settling / 2 + limits.clock * seen.theory.line_time
    for electrode in seen.electrodes:
        verify(steps.steps_out_of_order(electrode, level), at_most=0)
        verify(steps.step_levels(electrode), within=level)
        verify(steps.step_durations(electrode), within=limits.settling / 2, rel=limits.clock)
        verify(steps.edge_times(electrode), within=timing)
        verify(steps.settling_times(electrode, band / 2), at_most=limits.settling)
        verify(steps.step_levels(electrode, brief=True), within=band)
        verify(steps.overshoot(electrode), at_most=band)
        verify(steps.glitch(electrode), at_most=band)
    verify(steps.pixel_rms(seen), within=limits.rms * (seen.theory.rms.max() or case.peak))
    if case.drive.scheme.glass in ("rms", "cholesteric"):  # other glass is not written by RMS
        for ratio in steps.selection_ratio(seen):
            verify(ratio, within=limits.ratio * (np.asarray(ratio.expected) - 1))
    verify.plot(seen)
