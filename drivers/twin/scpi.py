"""The device side of SCPI: finding the handler for a command, and the error queue."""

import re
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

Reply = str | float | bytes | None
Handler = TypeVar("Handler", bound=Callable[..., Reply])


def command(*headers: str) -> Callable[[Handler], Handler]:
    """Mark a method as the handler of headers such as `CHANnel#:SCALe?`.

    The lower-case letters may be left out, and each # is a number that the handler is given.
    """

    def mark(handler: Any) -> Any:
        handler.headers = headers
        return handler

    return mark


def _pattern(header: str) -> re.Pattern[str]:
    optional = re.sub(r"[a-z]+", lambda tail: f"(?:{tail[0]})?", header.replace("?", r"\?"))
    return re.compile(":?" + optional.replace("*", r"\*").replace("#", r"(\d)"), re.IGNORECASE)


def one_of(text: str, *words: str) -> str:
    """The short form of the word that `text` spells."""
    for word in words:
        if _pattern(word).fullmatch(text):
            return word.rstrip("abcdefghijklmnopqrstuvwxyz")
    raise ValueError(text)


def is_on(text: str) -> bool:
    return one_of(text, "ON", "1", "OFF", "0") in ("ON", "1")


def block(data: bytes, digits: int) -> bytes:
    return b"#%d%0*d" % (digits, digits, len(data)) + data


class ScpiDevice:
    identity: ClassVar[str]

    def __init__(self) -> None:
        self.errors: list[str] = []
        members = (getattr(type(self), name) for name in dir(type(self)))
        self._handlers = [
            (_pattern(header), member)
            for member in members
            for header in getattr(member, "headers", ())
        ]

    def handle(self, line: bytes) -> bytes:
        header, _, rest = line.decode("latin-1").strip().partition(" ")
        arguments = [argument.strip() for argument in rest.split(",")] if rest else []
        for pattern, handler in self._handlers:
            if match := pattern.fullmatch(header):
                try:
                    reply = handler(self, *map(int, match.groups()), *arguments)
                except (ValueError, TypeError, LookupError):
                    self.errors.append('-224,"Illegal parameter value"')
                    return b""
                if reply is None:
                    return b""
                text = f"{reply:.9e}" if isinstance(reply, float) else reply
                return (text if isinstance(text, bytes) else str(text).encode()) + b"\n"
        if header:
            self.errors.append('-113,"Undefined header"')
        return b""

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("*CLS")
    def _clear(self) -> None:
        self.errors.clear()

    @command("*OPC?")
    def _complete(self) -> str:
        return "1"

    @command("*WAI")
    def _wait(self) -> None:
        """Every command is complete by the time it returns."""

    @command("SYSTem:ERRor?")
    def _next_error(self) -> str:
        return self.errors.pop(0) if self.errors else '0,"No error"'
