"""A VISA resource that plays a script of commands and replies, and fails on any left over."""

from contextlib import contextmanager


class Script:
    def __init__(self, lines):
        self.lines, self.pending = list(lines), b""

    def write(self, command):
        assert not self.pending, f"{self.pending!r} was never read"
        assert self.lines, f"{command} was not expected"
        line = self.lines.pop(0)
        expected, reply = (line, None) if isinstance(line, str) else line
        assert command == expected
        if reply is not None:
            self.pending = reply if isinstance(reply, bytes) else reply.encode() + b"\n"

    def read(self):
        return self.read_bytes(self.pending.index(b"\n") + 1).decode()

    def read_raw(self):
        return self.read().encode()

    def read_bytes(self, count):
        if len(self.pending) < count:
            self.pending = b""
            raise TimeoutError("timed out")
        data, self.pending = self.pending[:count], self.pending[count:]
        return data

    def close(self):
        pass


@contextmanager
def scripted(driver, table, identity, *lines):
    script = Script([("*IDN?", identity), "*CLS", *lines])
    yield driver(table, script)
    assert (script.lines, script.pending) == ([], b"")
