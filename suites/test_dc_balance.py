"""No probed pixel carries DC: over whole cycles, over each line, or for long on one side."""

from dataclasses import replace

from hil.bench.bench import Bench
from hil.measures.balance import line_dc, metered_dc, resting_dc
from hil.measures.diagnosis import diagnose
from hil.measures.pixel import averaged, captures_needed, dc_offset, one_sided_time
from hil.panel import Case
from hil.verifier import Verifier


def test_every_probed_pixel_is_dc_free(bench: Bench, case: Case, verify: Verifier) -> None:
    seen, limits, theory = bench.capture(case, metered=True), case.limits, case.theory
    metered, cause = metered_dc(seen), diagnose(seen)
    verify(metered, within=limits.dc)
    count = max(captures_needed(dc_offset(pixel), limits.dc) for pixel in seen.pixels)
    repeats = [each.pixels for each in bench.repeats(case, count - 1)]
    for pixel, *again in zip(seen.pixels, *repeats, strict=True):
        if all(reading.where != pixel.name for reading in metered):
            dc = averaged([dc_offset(each) for each in (pixel, *again)])
            verify(replace(dc, cause=cause or dc.cause), within=limits.dc)
        if theory.line_balanced:
            # One line cannot balance more closely than its rails are allowed to match.
            verify(line_dc(seen, pixel), within=max(limits.dc, limits.level * case.peak))
        if not case.golden.periodic:
            verify(resting_dc(seen, pixel), within=limits.dc)
        if theory.polarity_time:
            # A reversal that is missed makes a stretch at least half as long again.
            stretch = one_sided_time(pixel, resolution=theory.polarity_time / 50)
            verify(stretch, at_most=1.25 * theory.polarity_time)
