"""A node's figures as points with quality flags, and which changes are worth sending. No I/O."""

from typing import NamedTuple

from fairamp_backend.curtailment.results import NodeView, Relief
from fairamp_backend.iec104.orders.rules import NO_LIMIT
from fairamp_backend.installation.iec104_settings import MONITORED, PointSettings

# In a large fleet a few meters are always silent, and a flag that is always up says nothing.
_ESTIMATED_ABOVE = 0.1
_DEADBAND_SHARE = 0.01
_LEAST_DEADBAND_KW = 0.1


class Quality(NamedTuple):
    invalid: bool = False
    not_topical: bool = False
    substituted: bool = False


_INVALID = Quality(invalid=True)


class Value(NamedTuple):
    """Without `deadband_kw`, the deadband is a share of the value."""

    value: float | bool
    quality: Quality = Quality()
    deadband_kw: float | None = None


class NodeFigures(NamedTuple):
    """`view` and `relief` are None when no worker answers for the node."""

    view: NodeView | None = None
    relief: Relief | None = None
    awaiting_approval: bool = False
    shadow: bool = False


def values_of(
    point: PointSettings, figures: NodeFigures, now_ms: int, stale_after_s: float
) -> dict[int, Value]:
    """By object address."""
    view, relief = figures.view, figures.relief
    if view is None or relief is None:
        return {
            address: Value(0.0 if key.endswith("_kw") else False, _INVALID)
            for key, address in point.addresses(MONITORED)
        }
    # A control loop that has stalled would go on showing its last step.
    step_age_s = (now_ms - relief.time_ms) / 1000
    of_control = Quality(not_topical=step_age_s > stale_after_s)
    stale = view.age_s is None or max(view.age_s, step_age_s) > stale_after_s

    def measured(value_kw: float | None, *, estimated: bool) -> Value:
        if value_kw is None or view.load_kw is None:
            return Value(0.0, _INVALID)
        return Value(float(value_kw), Quality(not_topical=stale, substituted=estimated), point.deadband_kw)

    limit_kw = NO_LIMIT if view.limit_kw is None else float(view.limit_kw)
    by_key = {
        "load_kw": measured(view.load_kw, estimated=_load_is_estimated(relief)),
        "relief_kw": measured(relief.delivered_kw, estimated=_relief_is_estimated(relief)),
        "available_kw": measured(relief.available_kw, estimated=_relief_is_estimated(relief)),
        "limit_in_force_kw": Value(limit_kw, of_control, deadband_kw=0),
        "awaiting_approval": Value(figures.awaiting_approval, of_control),
        "shadow": Value(figures.shadow, of_control),
    }
    return {address: by_key[key] for key, address in point.addresses(MONITORED)}


def _load_is_estimated(relief: Relief) -> bool:
    """A slow meter's last reading may be a quarter of an hour old. A trusted head measures all homes."""
    unseen = relief.meters - relief.believed + relief.slow
    return unseen > _ESTIMATED_ABOVE * relief.meters and not relief.head_trusted


def _relief_is_estimated(relief: Relief) -> bool:
    """No head can tell what a silent home has given up."""
    return relief.meters - relief.believed > _ESTIMATED_ABOVE * relief.meters or _load_is_estimated(relief)


def is_worth_sending(new: Value, sent: Value | None) -> bool:
    if sent is None or new.quality != sent.quality:
        return True
    # That relief has begun or ended is news, however small it is.
    if not (new.value and sent.value):
        return new.value != sent.value
    deadband_kw = new.deadband_kw
    if deadband_kw is None:
        deadband_kw = max(abs(sent.value) * _DEADBAND_SHARE, _LEAST_DEADBAND_KW)
    return abs(new.value - sent.value) > deadband_kw
