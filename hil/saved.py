"""Raw captures in a form that can be judged again with no bench: NumPy's .npz, with JSON in it."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from io import BytesIO
from pathlib import Path

import numpy as np

from .drive import Drive
from .errors import InputError, UnsupportedError
from .measures.energy import Energy
from .measures.observation import Observation
from .measures.pixel import Pixel
from .panel import Case, Panel
from .record import Record
from .report.outputs import RECORD
from .trace import Accuracy, Channel, Trace

FORMAT = 1


def dumps(case: Case, seen: Observation) -> bytes:
    """The capture with all that it is judged against: panel, drive and golden vector."""
    trace, drive = seen.trace, case.drive
    channels = [
        {
            "name": c.name,
            "start": c.start,
            "interval": c.interval,
            "clipped": c.clipped,
            "accuracy": asdict(c.accuracy),
        }
        for c in trace.channels.values()
    ]
    about = {
        "format": FORMAT,
        "panel": case.panel.model_dump(mode="json"),
        "drive": {"name": case.name, "scheme": drive.scheme.name, "settings": drive.given},
        "image": drive.image_name,
        "golden": case.vector,
        "trace": {"rows": trace.rows, "cols": trace.cols, "timebase": trace.timebase},
        "channels": channels,
        "metered": seen.metered,
    }
    images = np.array([drive.image] + ([] if drive.previous is None else [drive.previous]))
    samples = np.array([channel.samples for channel in trace.channels.values()])
    data = BytesIO()
    np.savez_compressed(
        data,
        about=np.frombuffer(json.dumps(about).encode(), np.uint8),
        images=images,
        samples=samples,
    )
    return data.getvalue()


def load(path: Path, limits: Mapping[str, object]) -> tuple[Case, Observation]:
    try:
        with np.load(path) as file:
            about, images, samples = (
                json.loads(file["about"].tobytes()),
                file["images"],
                file["samples"],
            )
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot read the capture: {error}") from None
    if about["format"] != FORMAT:
        raise InputError(f"{path}: capture format {about['format']} needs a newer lcd-hil")
    panel, entry = Panel.model_validate(about["panel"]).with_limits(limits), about["drive"]
    previous = images[1] if len(images) > 1 else None
    drive = Drive.of(
        entry["scheme"], panel.rows, panel.cols, images[0], entry["settings"], previous=previous
    )
    case = Case(
        panel, entry["name"], replace(drive, image_name=about["image"]), path, about["golden"]
    )
    channels = {
        c["name"]: Channel(
            c["name"], c["start"], c["interval"], volts, Accuracy(**c["accuracy"]), c["clipped"]
        )
        for c, volts in zip(about["channels"], samples, strict=True)
    }
    shape = about["trace"]
    trace = Trace(channels, tuple(shape["rows"]), tuple(shape["cols"]), shape["timebase"])
    metered = about["metered"] and tuple(about["metered"])
    return case, Observation(trace, case.golden, case.theory, panel.limits.settling, metered)


class SavedRun:
    """The captures of an earlier run, by test."""

    def __init__(self, folder: Path, limits: Mapping[str, object]) -> None:
        self.record, self._limits = Record.load(folder / RECORD), limits
        self.captures = {
            t.id: [folder / name for name in t.captures] for t in self.record.tests if t.captures
        }
        if not self.captures:
            raise InputError(f"{folder}: this run kept no captures; `hil accept` does")
        firsts = {test.partition("[")[2]: paths[0] for test, paths in self.captures.items()}
        self.cases = [load(path, limits)[0] for path in firsts.values()]

    def bench(self, test: str) -> "SavedBench":
        return SavedBench([load(path, self._limits)[1] for path in self.captures[test]])


class SavedBench:
    """Stands in for the bench, and gives a test the captures that it took before."""

    def __init__(self, captures: list[Observation]) -> None:
        self._left = captures
        self.observations: list[Observation] = []

    def capture(self, case: Case, *, metered: bool = False) -> Observation:
        if not self._left:
            raise UnsupportedError("this capture was not saved")
        self.observations.append(self._left.pop(0))
        return self.observations[-1]

    def repeats(self, case: Case, count: int) -> list[Observation]:
        """All that there are, whatever the new limit calls for."""
        return [self.capture(case) for _ in list(self._left)]

    def energy(self, case: Case) -> list[Energy]:
        raise UnsupportedError("shunt captures are not saved")

    def abandoned(self, case: Case) -> list[Pixel]:
        raise UnsupportedError("captures of a board at rest are not saved")
