"""A plan's calls of contracts, as events that shed load."""

import hashlib
from dataclasses import dataclass

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.market_jobs.records import load_job, load_output
from fairamp_backend.registry.events import add_event, check_event, summary_of
from fairamp_backend.registry.schema import events
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.errors import InputError


class _PlannedCall(msgspec.Struct):
    contract: str
    node: str | None
    first_period: int
    mw: list[float]


class _Scenario(msgspec.Struct):
    name: str
    probability: float
    calls: list[_PlannedCall]


class _Plan(msgspec.Struct):
    period_h: float
    scenarios: list[_Scenario]


@dataclass(frozen=True)
class Choice:
    """Whose calls to make, and when the plan's first period starts. No scenario means the likeliest."""

    job: int
    scenario: str | None
    starts_ms: int


@dataclass(frozen=True)
class Call:
    contract: str
    event: Event
    scheduled: bool

    @property
    def deepest_kw(self) -> float:
        return max([self.event.value, *(step.value for step in self.event.steps)])


@dataclass(frozen=True)
class Calls:
    scenario: str
    calls: list[Call]


def calls_of_plan(db: Connection, choice: Choice, now_ms: int) -> Calls:
    """One scenario's calls of contracts that name a node, checked. Nothing is stored."""
    job = choice.job
    if load_job(db, job).model != "vpp":
        raise ConflictError(f"job {job} is not a coalition's plan")
    plan = msgspec.json.decode(load_output(db, job, "result"), type=_Plan)
    scenario = _choose_scenario(plan, choice.scenario)
    scheduled = set(db.scalars(select(events.c.id).where(events.c.id.startswith(f"plan{job}-"))))
    calls = []
    for planned in scenario.calls:
        if planned.node is not None:
            event = _event_of(job, planned, round(plan.period_h * HOUR_MS), choice.starts_ms)
            calls.append(Call(planned.contract, event, event.id in scheduled))
    if scheduled - {call.event.id for call in calls}:
        raise ConflictError(
            "this plan is scheduled already, for another start or scenario; run it again for a new day"
        )
    for call in calls:
        if not call.scheduled:
            check_event(db, call.event)
            if call.event.starts_ms < now_ms:
                raise InputError(f'starts: a call of "{call.contract}" would be in the past')
    return Calls(scenario.name, calls)


def schedule_calls(db: Connection, choice: Choice, now_ms: int, by: str) -> Calls:
    """Store those that are not stored yet, as events of the person who confirms them.

    As their author, that person cannot also approve disconnections beyond the budget.
    """
    found = calls_of_plan(db, choice, now_ms)
    for call in found.calls:
        if not call.scheduled:
            add_event(db, call.event, f"Call of {call.contract}", by, now_ms)
            detail = f"{summary_of(call.event)}; from job {choice.job}"
            audit.record(db, now_ms, by, "event.create", call.event.id, detail)
    return found


def _choose_scenario(plan: _Plan, name: str | None) -> _Scenario:
    named = [scenario for scenario in plan.scenarios if name in (None, scenario.name)]
    if not named:
        raise InputError(f"scenario: the plan has {', '.join(scenario.name for scenario in plan.scenarios)}")
    return max(named, key=lambda scenario: scenario.probability)


def _event_of(job: int, call: _PlannedCall, period_ms: int, starts_ms: int) -> Event:
    """A call's id is always the same, so that confirming twice schedules once."""
    first_ms = starts_ms + call.first_period * period_ms
    kw = [mw * 1000 for mw in call.mw]
    changes = [period for period in range(1, len(kw)) if kw[period] != kw[period - 1]]
    digest = hashlib.sha256(f"{call.contract} {first_ms}".encode()).hexdigest()
    return Event(
        id=f"plan{job}-{digest[:8]}",
        value=kw[0],
        starts_ms=first_ms,
        ends_ms=first_ms + len(kw) * period_ms,
        node=call.node,
        kind=EventKind.SHED,
        unit=Unit.KW,
        steps=tuple(Step(first_ms + period * period_ms, kw[period]) for period in changes),
    )
