"""`hil twin` and `hil faults`."""

import signal
import threading
from typing import Annotated

import typer

from ..bench.description import load_bench
from ..bench.roles import find_driver
from ..errors import InputError
from ..units import parse, show
from .options import FaultName, Json, Seed, print_json


def twin(
    bench: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="The bench whose wiring to simulate.")
    ] = "twin",
    fault: FaultName = None,
    seed: Seed = 0,
    pty: Annotated[bool, typer.Option("--pty", help="Put the board on a pseudo-terminal.")] = False,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="Stop after this long, not only at Ctrl-C.")
    ] = None,
    json: Json = False,
) -> None:
    """Serve the simulated bench on loopback, for your own scripts."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    seconds, stop = parse(duration, "s") if duration else None, threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with find_driver("twin", "default")(
        load_bench(bench), seed=seed, fault=fault, pty=pty
    ) as served:
        if json:
            print_json(served.addresses)
        else:
            print("A simulated bench is listening. Ctrl-C stops it.")
            for role, address in served.addresses.items():
                print(f"  {role:<7} {address}")
        print(end="", flush=True)
        stop.wait(seconds)


def faults(json: Json = False) -> None:
    """List the faults that --fault can put into the twin."""
    table = find_driver("twin", "default").faults.values()
    if json:
        keys = "name", "suite", "description", "size", "unit"
        print_json([{key: getattr(fault, key) for key in keys} for fault in table])
        return
    print(f"{'fault':<18} {'must fail':<12} {'size':<8} what is wrong")
    for fault in table:
        size = show(fault.size, fault.unit)
        print(f"{fault.name:<18} {fault.suite:<12} {size:<8} {fault.description}")
