"""Which of a meter's series add up to what the home draws from the grid."""

from dataclasses import dataclass, replace

import numpy as np

from fairamp_backend.files.series import Series
from fairamp_backend.files.series.meaning import PHASE, Direction, Meaning, meaning_of
from fairamp_backend.files.series.units import OTHER, WATT_HOURS, WATTS
from fairamp_backend.files.series.vocabulary import any_word, listed, words
from fairamp_backend.files.spelling import key
from fairamp_shared.errors import InputError

_VAGUE = (Direction.UNSAID, Direction.CONSUMPTION)
_OWN_USE = any_word("load demand")


@dataclass(frozen=True)
class Channel:
    series: Series
    meaning: Meaning
    # The user named it, with --column or --export-column.
    chosen: bool = False

    @property
    def is_subtracted(self) -> bool:
        return self.meaning.direction in (Direction.EXPORT, Direction.GENERATION)

    def directed(self, direction: Direction) -> "Channel":
        return replace(self, meaning=replace(self.meaning, direction=direction))


def channel_of(series: Series) -> Channel:
    """A row's register says more than the column's name: "Usage" may hold "Surplus generation"."""
    meaning = meaning_of(series.name)
    for label in (meaning_of(text, is_label=True) for text in series.labels.values()):
        if meaning.direction in _VAGUE and label.direction is not Direction.UNSAID:
            meaning = replace(meaning, direction=label.direction, measured=True)
        if label.direction is Direction.NOT_LOAD:
            meaning = replace(meaning, direction=Direction.NOT_LOAD)
        part = f"{meaning.part} {label.part}".strip()
        meaning = replace(meaning, part=part, counter=meaning.counter or label.counter)
    channel = Channel(series, replace(meaning, unit=series.unit or meaning.unit))
    return channel.directed(Direction.NOT_LOAD) if series.unit == OTHER else channel


def net_load(source: str, channels: list[Channel], unit: str | None) -> list[Channel]:
    """Import less export, where the meter has them; else consumption less generation."""
    if len(channels) == 1 or channels[0].chosen:
        return channels
    channels = [c for c in channels if key(c.series.name) == "value"] or channels
    channels = [c for c in channels if not np.isnan(c.series.read()).all()] or channels[:1]
    flows = {direction: [c for c in channels if c.meaning.direction is direction] for direction in Direction}
    exported, generated = flows[Direction.EXPORT], flows[Direction.GENERATION]
    if flows[Direction.IMPORT]:
        added, subtracted = flows[Direction.IMPORT], exported
    elif flows[Direction.NET]:
        added, subtracted = flows[Direction.NET], []
    else:
        added, subtracted = flows[Direction.CONSUMPTION] or flows[Direction.UNSAID], exported or generated
        # Beside generation, a bare "power" may be the home's own use or be net already.
        own_use = flows[Direction.CONSUMPTION] or all(_OWN_USE.search(words(c.series.name)) for c in added)
        if added and generated and (exported or not own_use):
            raise undecided(source, channels)
    if not (added or subtracted):
        raise undecided(source, channels)
    return [*_whole(source, added, unit), *_whole(source, subtracted, unit)]


def undecided(source: str, channels: list[Channel]) -> InputError:
    message = (
        f"{source}: it is not clear which of {listed([c.series.title for c in channels], 12)} is a "
        "home's load; "
        "choose with --column, and --export-column for what is subtracted"
    )
    if labels := [label for channel in channels for label in channel.series.labels]:
        return InputError(f"{message}. If {listed(labels)} names the homes, say so with --meter-column")
    if channels[0].series.meter is None:
        return InputError(
            f"{message}. If each is a home, say --columns-are homes; if all add up, --columns-are channels"
        )
    return InputError(message)


def _whole(source: str, channels: list[Channel], unit: str | None) -> list[Channel]:
    """The flow in one direction, counted once: its total, or its tariffs, or its phases."""
    if len(channels) < 2:
        return channels
    channels = [channel for channel in channels if not _is_unfilled(channel)] or channels[:1]
    best = min(_preference(channel, unit) for channel in channels)
    channels = [channel for channel in channels if _preference(channel, unit) == best]
    totals = [channel for channel in channels if not channel.meaning.part]
    if len(channels) == 1 or _never_coincide(channels):
        return channels
    if len(totals) == 1:
        # A controlled load, such as a water heater, has a register outside the general one.
        return totals + [channel for channel in channels if "controlled" in channel.meaning.part]
    if len({channel.series.title for channel in channels}) == 1:
        return _finest(source, channels)
    parts = [channel.meaning.part for channel in channels]
    if totals or len(set(parts)) < len(parts) or len({bool(PHASE.search(part)) for part in parts}) > 1:
        raise undecided(source, channels)
    return channels


def _is_unfilled(channel: Channel) -> bool:
    """An export often keeps a column of zeros that the meter does not fill. A tariff's zeros are real."""
    return not channel.meaning.part and not np.nan_to_num(channel.series.read()).any()


def _preference(channel: Channel, given: str | None) -> tuple[bool, bool, int, bool]:
    """Least is best. Energy is exact, where power may be a peak and current has no sign."""
    unit = channel.meaning.unit
    kind = 0 if unit in WATT_HOURS else 1 if unit in WATTS else 2 if unit is None else 3
    return bool(channel.meaning.owner), given is not None and unit != given, kind, channel.meaning.counter


def _never_coincide(channels: list[Channel]) -> bool:
    """Registers that take over from each other, as tariffs do."""
    starts = np.concatenate([channel.series.periods.start_ms for channel in channels])
    return len(np.unique(starts)) == len(starts)


def _finest(source: str, channels: list[Channel]) -> list[Channel]:
    """Of columns with one name, such as hourly and quarter-hourly usage, the one with most values."""
    counts = [int(np.isfinite(channel.series.read()).sum()) for channel in channels]
    if counts.count(max(counts)) > 1:
        raise InputError(
            f"{source}: the column {listed([channels[0].series.title])} appears twice; rename one"
        )
    return [channels[counts.index(max(counts))]]
