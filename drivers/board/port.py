"""A serial port by path or URL, read a line at a time."""

import socket
import time
from contextlib import suppress
from typing import Any

import serial

from hil.bench.description import BoardTable
from hil.errors import BenchError, UnreachableError


class Port:
    def __init__(self, table: BoardTable) -> None:
        self.name = table.port
        try:
            self._serial: Any = serial.serial_for_url(
                table.port, table.baud, timeout=0.05, write_timeout=table.timeout, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise UnreachableError(f"cannot open {table.port}: {error}") from error
        self._partial: bytes = b""
        if link := getattr(self._serial, "_socket", None):
            with suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise BenchError(f"lost the board's port {self.name}: {error}") from error

    def read_line(self, deadline: float) -> bytes | None:
        """The next whole line, or None at the deadline on the monotonic clock."""
        while time.monotonic() < deadline:
            try:
                self._partial += bytes(self._serial.read_until(b"\n", 4096))
            except OSError as error:
                raise BenchError(f"lost the board's port {self.name}: {error}") from error
            if self._partial.endswith(b"\n"):
                line, self._partial = self._partial, b""
                return line
        return None

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()
