"""What each gateway has last said about itself."""

from msgspec import Struct

from fairamp_shared.wire import CapReport, Health


class Presence(Struct):
    """`heard_ms` is None until a live message comes: a retained one may be a year old."""

    watched_since_ms: int
    heard_ms: int | None = None
    health: Health | None = None
    report: CapReport | None = None
    unknown_meter: str | None = None
    unknown_meter_ms: int = 0

    @property
    def has_complaints(self) -> bool:
        return bool(
            (self.health and self.health.faults)
            or (self.report and self.report.refusals)
            or self.unknown_meter
        )

    def online(self, now_ms: int, silent_after_ms: float) -> bool:
        recent = self.heard_ms is not None and now_ms - self.heard_ms <= silent_after_ms
        return recent and (self.health is None or self.health.online)

    def silent(self, now_ms: int, silent_after_ms: float) -> bool:
        """Not online, and we have listened for long enough to be sure."""
        sure = self.heard_ms is not None or now_ms - self.watched_since_ms > silent_after_ms
        return sure and not self.online(now_ms, silent_after_ms)
