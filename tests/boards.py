"""The reference firmware, behind its bench file or alone."""

import shutil

from helpers import ROOT, need
from hil.bench.description import BoardTable, bench_path, load_bench
from hil_drivers.board import frames
from hil_drivers.board.reference import ReferenceBoard
from hil_drivers.twin.pins import to_waveform
from hil_drivers.twin.simulator import Simulator, build

MILLISECOND = 1_000_000
TOOLS = {"firmware-host": ["make", "cc"], "firmware-avr": ["make", "cc", "avr-gcc", "simavr"]}


def firmware_plan(bench):
    for tool in TOOLS[bench]:
        need(tool)
    return load_bench(bench)


def copied(bench, folder, file=None, old="", new=""):
    """The path of a bench file whose firmware is a copy, with one edit."""
    firmware_plan(bench)
    shutil.copytree(ROOT / "firmware", folder / "firmware", ignore=shutil.ignore_patterns("build"))
    if file:
        source = folder / "firmware" / file
        assert source.read_text().count(old) == 1
        source.write_text(source.read_text().replace(old, new))
    text = bench_path(bench).read_text().replace("[simulator]", '[simulator]\nfolder = "firmware"')
    (folder / "bench.toml").write_text(text)
    return folder / "bench.toml"


class Alone:
    """The simulator with no twin round it. It is also the port of its own driver."""

    name = "alone"

    def __init__(self, bench):
        self.table = firmware_plan(bench).file.simulator
        build(self.table, ROOT / "firmware")
        self.simulator, self.sequence = Simulator(self.table, ROOT / "firmware"), 0
        self.wait(5)

    def wait(self, milliseconds):
        self.simulator.run(self.simulator.now + round(milliseconds * MILLISECOND))

    def write(self, data):
        self.simulator.run(self.simulator.now + 25 * MILLISECOND, data)

    def read_line(self, deadline=None):
        line = bytes(self.simulator.sent)
        self.simulator.sent.clear()
        return line or None

    def ask(self, text):
        self.sequence += 1
        self.write(frames.encode(b">", self.sequence, text))
        return frames.decode(b"<", self.read_line())[1]

    def driver(self):
        return ReferenceBoard(BoardTable(port="alone", watchdog=60), self)

    def waveform(self, shape, since):
        events = self.simulator.events[since:]
        return to_waveform(events, self.simulator.now, self.table, shape)

    @property
    def at_rest(self):
        """Whether every pin is low, and stays so for longer than any step here lasts."""
        count = len(self.simulator.events)
        self.wait(30)
        _, rows, cols = self.simulator.events[-1]
        return len(self.simulator.events) == count and set(rows + cols) == {"0"}

    def close(self):
        self.simulator.close()
