"""Serving the twin: each device on a free loopback port, and the board on a pty if wanted."""

import os
import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import ClassVar, Protocol, Self

from hil.bench.description import BenchFile, BenchPlan
from hil.errors import unknown

from .board import TwinBoard
from .faults import FAULTS, Fault, find_fault
from .rigol_scope import RigolScope
from .rigol_supply import RigolSupply
from .switch import TwinSwitch
from .tektronix_scope import TektronixScope
from .world import World

_LOOPBACK = "127.0.0.1"
_LONGEST_LINE = 4096
_SCOPES = {"rigol-ds1000z": RigolScope, "tektronix-tds": TektronixScope}


class LineDevice(Protocol):
    def handle(self, line: bytes) -> bytes: ...


class Twin:
    """A simulated bench, wired as `plan` says. It serves while it is used as a context manager.

    One daemon thread serves every device, so commands act in order and it ends with the process.
    """

    faults: ClassVar[dict[str, Fault]] = FAULTS

    def __init__(
        self, plan: BenchPlan, *, seed: int = 0, fault: str | None = None, pty: bool = False
    ) -> None:
        if plan.file.scope.driver not in _SCOPES:
            raise unknown("scope for the twin", plan.file.scope.driver, _SCOPES)
        self.world = world = World(plan, seed, find_fault(fault) if fault else None)
        world.routes = dict(plan.file.scope.probes)
        world.panel = None if plan.file.switch else plan.cases[0].panel.name
        self.devices: dict[str, LineDevice] = {
            "board": TwinBoard(world),
            "scope": _SCOPES[plan.file.scope.driver](world),
            "supply": RigolSupply(world),
            "switch": TwinSwitch(world),
        }
        self.addresses: dict[str, str] = {}
        self._pty = pty
        self._stack = ExitStack()

    def bench_file(self) -> BenchFile:
        """The bench, at this twin's addresses."""
        file = self.world.plan.file
        tables = {
            role: table.model_copy(
                update={"port" if role == "board" else "resource": self.addresses[role]}
            )
            for role, table in file.devices.items()
        }
        return file.model_copy(update=tables)

    def __enter__(self) -> Self:
        self._selector = self._stack.enter_context(selectors.DefaultSelector())
        for role in self.world.plan.file.devices:
            self.addresses[role] = (
                self._open_pty() if role == "board" and self._pty else self._listen(role)
            )
        stop, stopped = (self._stack.enter_context(end) for end in socket.socketpair())
        self._selector.register(stopped, selectors.EVENT_READ)
        thread = threading.Thread(target=self._serve, name="lcd-hil twin", daemon=True)
        thread.start()
        self._stack.callback(thread.join, 5)
        self._stack.callback(stop.send, b"!")
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _listen(self, role: str) -> str:
        listener = self._stack.enter_context(socket.create_server((_LOOPBACK, 0)))
        self._selector.register(
            listener, selectors.EVENT_READ, partial(self._accept, listener, role)
        )
        port = listener.getsockname()[1]
        return (
            f"socket://{_LOOPBACK}:{port}"
            if role == "board"
            else f"TCPIP::{_LOOPBACK}::{port}::SOCKET"
        )

    def _open_pty(self) -> str:
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        for end in (ours, theirs):
            self._stack.callback(os.close, end)
        feed = self._feeder("board", partial(os.write, ours))
        self._selector.register(ours, selectors.EVENT_READ, lambda: feed(os.read(ours, 4096)))
        return os.ttyname(theirs)

    def _accept(self, listener: socket.socket, role: str) -> None:
        link, _ = listener.accept()
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.settimeout(10)  # a client that stops reading must not stall the other devices
        feed = self._feeder(role, link.sendall)

        def receive() -> None:
            with suppress(OSError):
                if data := link.recv(65536):
                    feed(data)
                    return
            self._selector.unregister(link)
            link.close()

        self._selector.register(link, selectors.EVENT_READ, receive)

    def _feeder(self, role: str, send: Callable[[bytes], object]) -> Callable[[bytes], None]:
        """A function that takes bytes as they come, and answers each line that they complete."""
        pending = b""

        def feed(data: bytes) -> None:
            nonlocal pending
            *lines, pending = (pending[-_LONGEST_LINE:] + data).split(b"\n")
            for line in lines:
                if reply := self.devices[role].handle(line + b"\n"):
                    send(reply)

        return feed

    def _serve(self) -> None:
        try:
            while True:
                for key, _ in self._selector.select():
                    if key.data is None:
                        return
                    key.data()
        finally:
            for key in list(self._selector.get_map().values()):
                if isinstance(key.fileobj, socket.socket):
                    key.fileobj.close()
