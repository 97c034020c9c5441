"""The probed electrodes follow the golden vector, and the pixels get the RMS of theory."""

import numpy as np

from hil.bench.bench import Bench
from hil.measures import contrast, steps
from hil.measures.diagnosis import diagnose
from hil.panel import Case
from hil.verifier import Verifier


def test_electrodes_follow_the_golden_vector(bench: Bench, case: Case, verify: Verifier) -> None:
    seen, limits = bench.capture(case), case.limits
    cause = diagnose(seen)
    for electrode in seen.electrodes:
        for reading, bounds in steps.step_checks(electrode, limits, seen.theory, cause):
            verify(reading, **bounds)
    verify(contrast.pixel_rms(seen), within=limits.rms * (seen.theory.rms.max() or case.peak))
    if case.drive.scheme.glass in ("rms", "cholesteric"):  # other glass is not written by RMS
        for ratio in contrast.selection_ratio(seen):
            verify(ratio, within=limits.ratio * (np.asarray(ratio.expected) - 1))
    verify.plot(seen)
