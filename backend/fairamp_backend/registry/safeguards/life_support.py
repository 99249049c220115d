"""Changes that touch a customer with life support. Each is audited by meter, and raises an alarm."""

from dataclasses import dataclass

from sqlalchemy import Connection

from fairamp_backend.access import audit


@dataclass(frozen=True)
class Hazard:
    """An act that somebody must look at. `kind` is that of its alarm."""

    kind: str
    meter: str
    detail: str


def record_end(db: Connection, meter: str, ends_ms: int, by: str, now_ms: int) -> Hazard:
    detail = (
        f"Life support ends at {audit.utc_text(ends_ms)}, by order of {by}. The home can then be cut off."
    )
    audit.record(db, now_ms, by, "life_support.end", meter, detail)
    return Hazard("life_support_ended", meter, detail)


def record_removal(db: Connection, meter: str, by: str, now_ms: int) -> Hazard:
    detail = f"A customer with life support was removed by {by}. Fairamp no longer protects the home."
    audit.record(db, now_ms, by, "life_support.end", meter, detail)
    return Hazard("life_support_ended", meter, detail)


def record_move(db: Connection, meter: str, gateway: str, by: str, now_ms: int) -> Hazard:
    """Protection moves with the customer, but a gateway of release 0.1.0 knows only its own settings."""
    detail = (
        f'A customer with life support was moved to gateway "{gateway}" by {by}. '
        "Check that its settings say protected = true for this meter."
    )
    audit.record(db, now_ms, by, "life_support.move", meter, detail)
    return Hazard("life_support_moved", meter, detail)
