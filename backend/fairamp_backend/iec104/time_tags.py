"""CP56Time2a is a wall-clock time that does not name its zone. hat-drivers would assume the machine's."""

from datetime import datetime, tzinfo

from hat.drivers import iec104


def to_time_tag(time_ms: int, zone: tzinfo) -> iec104.Time:
    local = datetime.fromtimestamp(time_ms // 1000, zone)
    return iec104.Time(
        size=iec104.TimeSize.SEVEN,
        milliseconds=local.second * 1000 + time_ms % 1000,
        invalid=False,
        substituted=False,
        minutes=local.minute,
        summer_time=bool(local.dst()),
        hours=local.hour,
        day_of_week=local.isoweekday(),
        day_of_month=local.day,
        months=local.month,
        years=local.year % 100,
    )


def ahead_s(tag: iec104.Time, now_ms: int, zone: tzinfo) -> float | None:
    """By how much the tag is later than now. None if it is marked invalid, or is no date."""
    if tag.invalid:
        return None
    try:
        local = datetime(2000 + tag.years, tag.months, tag.day_of_month, tag.hours, tag.minutes, tzinfo=zone)
    except ValueError:
        return None
    # Many devices never set the summer-time bit, so of an hour that comes twice the nearer counts.
    both = (local.replace(fold=fold).timestamp() + (tag.milliseconds - now_ms) / 1000 for fold in (0, 1))
    return round(float(min(both, key=abs)), 3)
