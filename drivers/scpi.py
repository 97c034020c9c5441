"""A SCPI instrument behind PyVISA: text, binary blocks and the error queue."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa

from hil.bench.description import InstrumentTable
from hil.bench.roles import Identity
from hil.errors import BenchError, InputError, UnreachableError

TWIN_SERIAL = "TWIN"
"""The serial number by which a simulated instrument gives itself away."""


def open_resource(table: InstrumentTable) -> Any:
    try:
        pyvisa.rname.parse_resource_name(table.resource)
    except pyvisa.rname.InvalidResourceName:
        example = "TCPIP::<host>::5555::SOCKET"
        raise InputError(f"'{table.resource}' is not a VISA resource such as {example}") from None
    milliseconds = round(table.timeout * 1000)
    try:
        resource: Any = pyvisa.ResourceManager("@py").open_resource(
            table.resource, open_timeout=milliseconds
        )
    except Exception as error:  # PyVISA-py raises a bare Exception when it cannot connect
        raise UnreachableError(f"cannot open {table.resource}: {error}") from error
    resource.timeout, resource.chunk_size = milliseconds, 1 << 20
    resource.read_termination = resource.write_termination = "\n"
    # Two writes in a row would wait 40 ms for an acknowledgement. VISA's own attribute for this
    # cannot be set in PyVISA-py 0.8.
    link = getattr(resource.visalib.sessions[resource.session], "interface", None)
    if isinstance(link, socket.socket):
        with suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return resource


class Instrument:
    """The base of a SCPI driver. `resource` stands in for the wire in tests."""

    model = ""
    """What the reply to *IDN? must hold, in upper case."""

    def __init__(self, table: InstrumentTable, resource: Any = None) -> None:
        self._address, self.timeout = table.resource, table.timeout
        self._resource = resource or open_resource(table)
        try:
            text = self.query("*IDN?")
        except BenchError as error:
            self.close()
            raise UnreachableError(str(error)) from error
        if self.model not in text.upper():
            self.close()
            raise BenchError(f"{self._address} is '{text}', which is no {table.driver}")
        self.identity = Identity(text, simulated=TWIN_SERIAL in text.split(","))
        self.write("*CLS")

    def close(self) -> None:
        with suppress(pyvisa.Error, OSError):
            self._resource.close()

    @contextmanager
    def _wire(self, command: str) -> Iterator[None]:
        try:
            yield
        except (pyvisa.Error, OSError, ValueError) as error:
            raise BenchError(f"{self._address}: no good answer to {command}: {error}") from error

    def write(self, *commands: str) -> None:
        for command in commands:
            with self._wire(command):
                self._resource.write(command)

    def query(self, command: str) -> str:
        self.write(command)
        with self._wire(command):
            return str(self._resource.read()).strip()

    def number(self, command: str) -> float:
        reply = self.query(command)
        with self._wire(command):
            return float(reply)

    def set_number(self, header: str, value: float, tolerance: float) -> None:
        """Set a value and read it back, since instruments round and clamp without a word."""
        self.write(f"{header} {value:.9g}")
        if not abs((actual := self.number(f"{header}?")) - value) <= tolerance:
            self.check_errors()
            raise BenchError(
                f"{self._address}: {header} is {actual:g}, not the {value:g} asked for"
            )

    def block(self, command: str) -> bytes:
        """A definite-length block, read by its count since any byte can occur in it."""
        self.write(command)
        with self._wire(command):
            self._resource.read_termination = None
            try:
                head = self._resource.read_bytes(2)
                if head[:1] != b"#":
                    raise ValueError(f"a block starts with #, not {head!r}")
                length = int(self._resource.read_bytes(int(head[1:])))
                data: bytes = self._resource.read_bytes(length + 1)
            finally:
                self._resource.read_termination = "\n"
            if data[-1:] != b"\n":
                raise ValueError("the block is longer than its header says")
        return data[:-1]

    def check_errors(self) -> None:
        """Drain the error queue. Only the code is tested, because the text varies."""
        errors: list[str] = []
        while len(errors) < 32:
            reply = self.query(":SYST:ERR?")
            if reply.split(",")[0].strip().lstrip("+") == "0":
                break
            errors.append(reply)
        if errors:
            raise BenchError(f"{self._address} reports {'; '.join(errors)}")


def poll(done: Callable[[], bool], timeout: float) -> bool:
    """Ask until `done` says so or the time is up: at once, and then less and less often."""
    deadline, pause = time.monotonic() + timeout, 0.0
    while not done():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
        pause = min(2 * pause + 0.001, 0.05)
    return True
