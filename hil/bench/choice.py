"""Which bench a run uses: the one asked for if it answers, or else, loudly, the twin."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import BenchError, InputError, UnreachableError
from ..record import BenchInfo
from .calibration import can_zero_independently
from .description import BenchPlan, bench_path, load_bench
from .devices import Devices, connect
from .roles import find_driver

DEFAULT_FILE = "bench.toml"


@dataclass(frozen=True)
class Request:
    """What was asked for on the command line."""

    bench: str | None = None
    require_hardware: bool = False
    fault: str | None = None
    seed: int = 0

    @property
    def bench_name(self) -> str | None:
        """The bench that was named, or else the bench file in this folder, if there is one."""
        return self.bench or (DEFAULT_FILE if Path(DEFAULT_FILE).is_file() else None)


@contextmanager
def open_bench(plan: BenchPlan, request: Request) -> Iterator[Devices]:
    """Connect, after starting a twin for this process if the bench is one."""
    with ExitStack() as stack:
        file = plan.file
        if file.twin:
            twin = find_driver("twin", "default")(plan, seed=request.seed, fault=request.fault)
            file = stack.enter_context(twin).bench_file()
        yield stack.enter_context(connect(file))


def choose(request: Request) -> tuple[Request, BenchInfo]:
    """Settle, once for the whole run, on a bench that answers. Returns the request for it."""
    if request.seed < 0:
        raise InputError(f"the seed must be 0 or more, not {request.seed}")
    name = request.bench_name
    plan = load_bench(name or "twin")
    if request.fault and not plan.file.twin:
        raise InputError(f"a fault goes into the twin, and '{name}' is not it; add --bench twin")
    fallback = None if name else "no hardware is configured"
    try:
        info = _identify(plan, request)
    except UnreachableError as error:
        if request.require_hardware or plan.file.twin:
            raise
        name, fallback = None, f"bench '{plan.file.name}' is not reachable: {error}"
        info = _identify(load_bench("twin"), request)
    if request.require_hardware and info.kind != "hardware":
        raise BenchError(f"hardware is required, but {fallback or 'this bench is simulated'}")
    chosen = replace(request, bench=str(bench_path(name or "twin").absolute()))
    return chosen, info.model_copy(update={"fallback": fallback})


def _identify(plan: BenchPlan, request: Request) -> BenchInfo:
    with open_bench(plan, request) as devices:
        identities, notes = devices.identities, []
        if not can_zero_independently(devices, plan.cases[0].panel.stage.offset):
            notes.append(
                "The scope is zeroed on live outputs: an offset that an output keeps while it is "
                "blanked is not seen. That takes a switch, or a drive rail to cut."
            )
    simulated = plan.file.twin or any(identity.simulated for identity in identities.values())
    return BenchInfo(
        name=plan.file.name,
        kind="twin" if simulated else "hardware",
        instruments={role: identity.text for role, identity in identities.items()},
        notes=notes,
    )
