"""Faults of the twin's board or panel. The suites see them only through the instruments."""

from dataclasses import dataclass, replace

from hil.errors import InputError, unknown
from hil.units import parse

from . import mutations as m

_A4, _SEGMENT = "chlc-16x16/chlc-a4/shades", "segment-4x8/segment-line/checkerboard"


@dataclass(frozen=True)
class Fault:
    name: str
    suite: str
    """The suite that must fail."""
    description: str
    case: str
    """One of the default twin's that shows it."""
    cause: str
    """What a failure must say to have named it. No check reads this."""
    change: m.Mutation = lambda playback, size: playback
    size: float | None = None
    unit: str = ""
    milder: float = 0.5
    """The factor on its size that makes it half as bad."""
    offset_on: str | None = None

    def apply(self, playback: m.Playback) -> m.Playback:
        return self.change(playback, self.size or 0.0)

    def offset(self, point: str) -> float:
        """Volts that an output carries for as long as it has power, blanked or not."""
        return (self.size or 0.0) if point == self.offset_on else 0.0


FAULTS = {
    fault.name: fault
    for fault in (
        Fault(
            "rail-high",
            "waveform",
            "the top rail is too high",
            _A4,
            "rail is off",
            m.rail_off(-1, 1),
            size=0.05,
        ),
        Fault(
            "bias-rail-low",
            "waveform",
            "the rail under the top one is too low",
            _SEGMENT,
            "rail is off",
            m.rail_off(-2, -1),
            size=0.1,
        ),
        Fault(
            "output-offset",
            "dc_balance",
            "an offset on col0",
            _SEGMENT,
            "an offset on one output",
            size=0.15,
            unit="V",
            offset_on=m.VICTIM,
        ),
        Fault(
            "stuck-output",
            "waveform",
            "col0 stays on its lowest rail",
            _SEGMENT,
            "col0 is stuck",
            m.stuck,
        ),
        Fault(
            "open-output", "waveform", "col0 is not connected", _SEGMENT, "col0 is open", m.opened
        ),
        Fault(
            "shorted-outputs",
            "waveform",
            "col0 is shorted to col1",
            _SEGMENT,
            "shorted to col1",
            m.shorted,
        ),
        Fault(
            "swapped-columns",
            "waveform",
            "col0 and col1 are swapped",
            _SEGMENT,
            "of col1: they are swapped",
            m.swapped_columns,
        ),
        Fault(
            "swapped-rows",
            "waveform",
            "row0 and row1 are swapped",
            _SEGMENT,
            "of row1: they are swapped",
            m.swapped_rows,
        ),
        Fault(
            "weak-switches",
            "waveform",
            "column switches have this many times their resistance",
            _SEGMENT,
            "switch of high resistance",
            m.weak_switches,
            size=20,
        ),
        Fault(
            "one-weak-switch",
            "waveform",
            "col0's switch has this many times its resistance added",
            _SEGMENT,
            "switch of high resistance",
            m.one_weak_switch,
            size=30,
        ),
        Fault(
            "inversion-lost",
            "dc_balance",
            "the polarity never flips",
            _SEGMENT,
            "inversion is lost",
            m.inversion_lost,
        ),
        Fault(
            "lopsided",
            "dc_balance",
            "one polarity lasts longer",
            _A4,
            "unequal times",
            m.lopsided,
            size=0.1,
        ),
        Fault(
            "dropped-line",
            "waveform",
            "the second line is skipped",
            _SEGMENT,
            "line is dropped",
            m.dropped_line,
        ),
        Fault(
            "clock-slow",
            "gray_timing",
            "every step is too long",
            _SEGMENT,
            "clock",
            m.clock(1),
            size=0.03,
        ),
        Fault(
            "clock-fast",
            "gray_timing",
            "every step is too short",
            _SEGMENT,
            "clock",
            m.clock(-1),
            size=0.03,
        ),
        Fault(
            "jitter",
            "waveform",
            "each step is off by up to this share",
            _SEGMENT,
            "jitter",
            m.jitter,
            size=0.1,
        ),
        Fault(
            "glitch",
            "waveform",
            "a stray pulse on col0",
            _A4,
            "stray pulse",
            m.glitch,
            size=2e-05,
            unit="s",
        ),
        Fault(
            "rare-pulse",
            "waveform",
            "a 50 µs pulse on col0 in one of so many cycles",
            "static-1x8/static/checkerboard",
            "stray pulse",
            m.rare_pulse,
            size=8,
            milder=2,
        ),
        Fault(
            "gray-off-by-one",
            "gray_timing",
            "grays are a shade too light",
            _A4,
            "count",
            m.gray_off,
            size=1,
        ),
        Fault(
            "gray-edge-late",
            "gray_timing",
            "col0's gray edges are late by this share of a step",
            _A4,
            "count",
            m.gray_stretched,
            size=0.5,
        ),
        Fault(
            "gray-bits-swapped",
            "gray_timing",
            "the two lowest bits of a shade are swapped",
            "stn-8x8/mla-saa/shades",
            "bits are swapped",
            m.bits_swapped,
        ),
        Fault(
            "frc-frame-missing",
            "gray_timing",
            "the last FRC frame repeats the first",
            "stn-8x8/iapt-frc/shades",
            "frame of the sequence is missing",
            m.frame_missing,
        ),
        Fault(
            "saa-scale",
            "gray_timing",
            "one bit's voltages are too high",
            "stn-8x8/mla-saa/shades",
            "wrong factor",
            m.wrong_scale,
            size=0.1,
        ),
        Fault(
            "not-orthogonal",
            "waveform",
            "one entry of row0's function has the wrong sign",
            "stn-8x8/ihat/shades",
            "not orthogonal",
            m.not_orthogonal,
        ),
        Fault(
            "flc-entry",
            "waveform",
            "one entry of the column table is a rail too low",
            "flc-16x16/flc/speckle",
            "table entry",
            m.wrong_entry,
        ),
        Fault(
            "levels-lost",
            "energy",
            "intermediate levels are skipped",
            "chlc-16x16/chlc-a2/black",
            "intermediate levels",
            m.levels_lost,
        ),
        Fault(
            "levels-long",
            "waveform",
            "intermediate levels last this share too long",
            "chlc-16x16/chlc-a2/black",
            "intermediate levels last",
            m.levels_long,
            size=2,
        ),
        Fault(
            "recycling-dead",
            "energy",
            "rows are never shorted",
            "chlc-16x16/chlc-recycled/one-column-in-four",
            "charge recycling",
            m.recycling_dead,
        ),
        Fault(
            "weak-reset",
            "waveform",
            "the reset's voltages are this share too low",
            "chlc-16x16/chlc-selective/alternate-rows",
            "reset is weak",
            m.weak_reset,
            size=0.1,
        ),
        Fault(
            "leakage",
            "energy",
            "pixels discharge with this time constant",
            _SEGMENT,
            "leaks",
            m.leakage,
            size=0.02,
            unit="s",
            milder=2,
        ),
    )
}


def find_fault(request: str) -> Fault:
    """A fault by its name, at its usual size or as `name=size`."""
    name, sized, text = request.partition("=")
    if name not in FAULTS:
        raise unknown("fault", name, FAULTS)
    fault = FAULTS[name]
    if sized and fault.size is None:
        raise InputError(f"the fault {name} has no size")
    if sized and parse(text, fault.unit) <= 0:
        raise InputError(f"the size of a fault must be above zero, not {text}")
    return replace(fault, size=parse(text, fault.unit)) if sized else fault
