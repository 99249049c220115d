"""What a limit would do to the present load, for routes that show it beside other things."""

from collections.abc import Mapping

from fairamp_backend.api.event_bodies import EventPreview
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Limit
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import FairampError


async def preview_of_event(backend: Backend, event: Event) -> EventPreview | None:
    """None if no worker answers."""
    try:
        return EventPreview.model_validate(await backend.live.preview(event))
    except FairampError:
        return None


async def preview_of_limits(backend: Backend, limits: Mapping[str, tuple[Limit, ...]]) -> EventPreview | None:
    """With these standing limits in place of the nodes' own. None if no worker answers."""
    try:
        return EventPreview.model_validate(await backend.live.preview_standing(limits))
    except FairampError:
        return None
