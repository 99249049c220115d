"""The disconnection budget: how many homes may be dark before a second person must approve."""

from msgspec import Struct


class DisconnectionBudget(Struct, frozen=True):
    """More than `homes`, and also more than `share` of the homes under a limit, go dark only when approved.

    Without `second_person`, nothing waits for approval.
    """

    homes: int = 50
    share: float = 0.1
    second_person: bool = True


class Approval(Struct, frozen=True):
    """Up to `homes` may be dark for this event or, with no event, for the node's standing limits."""

    node: str | None
    event: str | None
    homes: int


class ApprovalRequest(Struct, frozen=True):
    """A limit that would put `homes` in the dark, of the `homes_under_limit` below its node."""

    node: str | None
    event: str | None
    homes: int
    homes_under_limit: int
