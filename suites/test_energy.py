"""The board draws the energy that its waveform must cost, in total and from each rail."""

import numpy as np

from hil.bench.bench import Bench
from hil.measures.energy import alpha, rail_energies
from hil.panel import Case
from hil.report.plots import rail_chart
from hil.verifier import Verifier


def test_energy_matches_theory(bench: Bench, case: Case, verify: Verifier) -> None:
    energy, share = bench.energy(case), case.limits.energy
    total, rails = alpha(energy), rail_energies(energy)
    verify(total, rel=share)
    for rail in rails:
        # A rail that gives back what it takes has no energy of its own to be a share of.
        verify(rail, within=share * np.maximum(np.abs(np.asarray(rail.expected)), energy.expected))
    verify.attach("Energy by rail", rail_chart(rails, total))
