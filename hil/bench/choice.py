"""Which benches a run uses: those asked for if they answer, or else, loudly, the twin."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..errors import BenchError, InputError, UnreachableError, UnsupportedError
from ..record import BenchInfo
from . import locks
from .abilities import check_able
from .calibration import can_zero_independently
from .description import BenchPlan, bench_path, load_bench
from .devices import Devices, connect
from .gains import load_gains
from .roles import Scope, find_driver

DEFAULT_FILE = "bench.toml"


@dataclass(frozen=True)
class Request:
    """What was asked for on the command line."""

    benches: tuple[str, ...] = ()
    require_hardware: bool = False
    fault: str | None = None
    seed: int = 0
    acceptance: bool = False
    """Keep the bench from the first test to the last, and keep the raw captures."""
    rehearsal: bool = False
    """Simulate the benches as their files describe them."""
    remote: bool = False
    """Each worker chooses among the benches of its own host."""
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def plans(self) -> list[BenchPlan]:
        plans = [load_bench(name) for name in self.benches or [default_bench() or "twin"]]
        if len({tuple(case.id for case in plan.cases) for plan in plans}) > 1:
            raise InputError("benches that share a run must have the same panels and drives")
        if len({plan.file.name for plan in plans}) < len(plans):
            raise InputError("two benches have the same name")
        return [plan.simulated() for plan in plans] if self.rehearsal else plans


def default_bench() -> str | None:
    return DEFAULT_FILE if Path(DEFAULT_FILE).is_file() else None


@contextmanager
def open_bench(
    plan: BenchPlan, request: Request, before_power: Callable[[Scope], None] = lambda _: None
) -> Iterator[Devices]:
    """Connect, after starting a twin for this process if the bench is one."""
    with ExitStack() as stack:
        file = plan.file
        if file.twin:
            twin = find_driver("twin", "default")(plan, seed=request.seed, fault=request.fault)
            file = stack.enter_context(twin).bench_file()
        gains = None if file.twin else load_gains(plan.path)
        yield stack.enter_context(connect(file, gains, before_power))


def choose(request: Request) -> tuple[Request, BenchInfo]:
    """Settle, once and for the whole run, on benches that answer. Returns the request for them."""
    if request.seed < 0:
        raise InputError(f"the seed must be 0 or more, not {request.seed}")
    plans = request.plans()
    if request.fault and not all(plan.file.twin for plan in plans):
        raise InputError("a fault goes into the twin, and this bench is not it; add --bench twin")
    found, missing = {}, []
    for plan in plans:
        try:
            found[str(plan.path.absolute())] = _look_at(plan, request)
        except UnreachableError as error:
            if request.require_hardware or plan.file.twin:
                raise
            missing.append(f"bench '{plan.file.name}' is not reachable: {error}")
    if not found:
        info = _look_at(load_bench("twin"), request).model_copy(
            update={"fallback": "; ".join(missing)}
        )
        return replace(request, benches=(str(bench_path("twin")),)), info
    info = BenchInfo.merged(list(found.values()))
    info.notes += missing
    info.fallback = None if request.benches or default_bench() else "no hardware is configured"
    check_kind(request, info)
    return replace(request, benches=tuple(found)), info


def check_kind(request: Request, info: BenchInfo) -> None:
    if request.require_hardware and info.kind != "hardware":
        raise BenchError(f"hardware is required, but {info.fallback or 'this bench is simulated'}")


def _look_at(plan: BenchPlan, request: Request) -> BenchInfo:
    """A bench that another run holds is evidently there. It is identified when it is taken."""

    def able_to_do_any(scope: Scope) -> None:
        for case in plan.cases:
            try:
                return check_able(plan.file, scope, case)
            except UnsupportedError as error:
                reason = error
            except InputError:
                return None  # a golden vector that is missing is its tests' error
        raise BenchError(f"bench '{plan.file.name}' can do none of its cases: {reason}")

    held = locks.try_lock(plan, "a look at the start of a run")
    if held is None:
        return BenchInfo(name=plan.file.name, kind="hardware")
    with held, open_bench(plan, request, able_to_do_any) as devices:
        return describe(plan, devices)


def describe(plan: BenchPlan, devices: Devices) -> BenchInfo:
    identities, notes = devices.identities, []
    if devices.board.can_blank and not can_zero_independently(
        devices, plan.cases[0].panel.stage.offset
    ):
        notes.append(
            "The scope is zeroed on live outputs: an offset that an output keeps while it is "
            "blanked is not seen. That takes a switch, or a drive rail to cut."
        )
    if not (plan.file.twin or devices.gains) and (stale := load_gains(plan.path)):
        problem = stale.problem(identities["scope"].text)
        notes.append(f"The scope's stored calibration is not used: {problem}.")
    simulated = plan.file.twin or any(identity.simulated for identity in identities.values())
    return BenchInfo(
        name=plan.file.name,
        kind="twin" if simulated else "hardware",
        instruments={role: identity.text for role, identity in identities.items()},
        notes=notes,
    )
