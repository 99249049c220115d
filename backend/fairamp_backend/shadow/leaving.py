"""Whether homes may leave shadow now. Nothing deep may meet them in their first second."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from fairamp_backend.curtailment.results import Preview
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.live.system import LiveSystem
from fairamp_backend.registry.safeguards.shadow import load_shadow
from fairamp_backend.registry.safeguards.shadow_changes import leave_shadow
from fairamp_backend.registry.safeguards.shadow_plans import Change, plan_change
from fairamp_shared.errors import FairampError


@dataclass(frozen=True)
class Leaving:
    """`effect` is that of the leaving nodes' own standing limits on the present load."""

    change: Change
    effect: Preview | None
    obstacles: list[str]


async def preview_leaving(live: LiveSystem, database: Database, node: str | None, now_ms: int) -> Leaving:
    change = await asyncio.to_thread(database.ask, plan_change, node, False, now_ms)
    obstacles = list(
        _stored_obstacles(change, (await asyncio.to_thread(database.ask, load_shadow)).held, now_ms)
    )
    try:
        own, above = await _effect(live, change.limits), await _effect(live, change.limits_above)
    except FairampError as error:
        return Leaving(change, None, [*obstacles, f"the standing limits cannot be previewed: {error}"])
    for effect, whose in ((own, "of these nodes"), (above, "above these nodes")):
        if effect is not None and (obstacle := _limits_obstacle(effect, whose)):
            obstacles.append(obstacle)
    return Leaving(change, own, obstacles)


async def leave(
    live: LiveSystem, database: Database, node: str | None, preview: str, reason: str, by: str, now_ms: int
) -> None:
    if obstacles := (await preview_leaving(live, database, node, now_ms)).obstacles:
        raise ConflictError("; ".join(obstacles))
    await asyncio.to_thread(database.run, leave_shadow, node, preview, reason, by, now_ms)


def _stored_obstacles(change: Change, held: bool, now_ms: int) -> Iterator[str]:
    if held:
        yield "the settings file holds everything in shadow: take out `shadow = true`, and restart"
    if not change.nodes:
        yield "nothing there is in shadow"
    # Whoever asked for it, such as a SCADA master that repeats its set-point, may still take it for harmless.
    for event in change.events:
        if event.active(now_ms):
            yield f'the shadow event "{event.id}" is still running: release it first'
    for event in change.events_above:
        if event.active(now_ms):
            yield f'the real event "{event.id}" is running above, and would reach these homes at once'


def _limits_obstacle(effect: Preview, whose: str) -> str | None:
    homes = sum(each.homes for each in effect.classes.values())
    if capped := sum(each.capped for each in effect.classes.values()):
        return (
            f"at the present load, the standing limits {whose} cap {capped:,} homes: "
            "ease the limits, or wait until the load fits"
        )
    if effect.silent > homes / 2:
        return f"most meters are silent, so nobody can tell what the standing limits {whose} would do"
    return None


async def _effect(live: LiveSystem, limits: Mapping[str, tuple[Limit, ...]]) -> Preview | None:
    return await live.preview_standing(limits) if limits else None
