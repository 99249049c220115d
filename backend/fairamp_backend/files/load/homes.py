"""Which homes a file holds. A column is a home by the evidence of the names, never for holding numbers."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePath

from fairamp_backend.files.load.candidates import candidates
from fairamp_backend.files.load.channels import Channel, net_load, undecided
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.series import SeriesFile
from fairamp_backend.files.series.meaning import Direction
from fairamp_backend.files.spelling import key, quoted
from fairamp_shared.errors import InputError
from fairamp_shared.ids import MAX_ID_LENGTH

Homes = dict[str, list[Channel]]

ONE_HOME = "home"
_HOME_WORD = re.compile(r"(home|house|haus|flat|customer|\bh)\D*\d")
_SYMBOLS = set("pqsuvife")
_PHASES = ({"a", "b", "c"}, {"a", "b", "c", "n"})


def find_homes(file: SeriesFile, options: ProfileOptions, alone: bool) -> Homes:
    """Each home's channels. Unless the file is read `alone`, its name stands for a home that has none."""
    channels = candidates(file, options)
    if options.one_home:
        groups = {ONE_HOME: channels}
    elif channels[0].series.meter is not None:
        groups = defaultdict(list)
        for channel in channels:
            groups[channel.series.meter or ""].append(channel)
    else:
        groups = _by_column(file, channels, options, alone)
    return {home: net_load(file.name, group, options.unit) for home, group in groups.items()}


def _by_column(file: SeriesFile, channels: list[Channel], options: ProfileOptions, alone: bool) -> Homes:
    stated = options.table.columns_are
    by_owner: Homes = defaultdict(list)
    for channel in channels:
        by_owner[channel.meaning.owner].append(channel)
    if stated == "homes":
        return _each_a_home(file, channels)
    if stated == "channels":
        return {_file_id(file): [_as_part(channel) for channel in channels]}
    if len(channels) == 1 and _is_plain(channels[0]) and (alone or not channels[0].meaning.measured):
        return _each_a_home(file, channels) if _is_id(channels[0]) else {_file_id(file): channels}
    if options.export_columns or (len(by_owner) == 1 and channels[0].meaning.measured):
        return {_file_id(file): channels}
    for channel in channels:
        if key(channel.series.name) in ("total", "sum") and not channel.chosen:
            name = quoted(channel.series.name.lower())
            raise InputError(f"{file.name}: the column {name} would count as a home; remove or rename it")
    if _are_homes(file, channels, by_owner):
        return _each_a_home(file, channels)
    if _are_alike(by_owner):
        return {owner[:MAX_ID_LENGTH]: group for owner, group in by_owner.items()}
    return {_file_id(file): _main_meter(file, channels, by_owner)}


def _are_homes(file: SeriesFile, channels: list[Channel], by_owner: Homes) -> bool:
    """Names that differ in nothing but whose they are, beside the manual's time column or numbered."""
    if "p" in by_owner and set(by_owner) <= _SYMBOLS:
        return False
    if not any(channel.meaning.measured or channel.series.labels for channel in channels):
        return file.plain_time or channels[0].chosen or _are_numbered(channels)
    if len(by_owner) < len(channels) or "" in by_owner or set(by_owner) in _PHASES:
        return False
    if not all(map(_is_plain, channels)):
        return False
    uniform = len({(c.meaning.direction, c.meaning.unit) for c in channels}) == 1
    numbered = all(re.search(r"\d", owner) for owner in by_owner)
    return (
        (uniform and _are_numbered(channels))
        or channels[0].chosen
        or (file.plain_time and (uniform or numbered))
    )


def _are_numbered(channels: list[Channel]) -> bool:
    """Such as MT_001 and MT_002, or long codes."""
    names = [channel.series.name for channel in channels]
    patterns = set(map(_pattern, names))
    return (len(patterns) == 1 and "0" in patterns.pop()) or all(re.search(r"\d{4}", name) for name in names)


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _are_alike(by_owner: Homes) -> bool:
    """Every home has the same few channels, as in "h1 import", "h1 export", "h2 import", "h2 export"."""
    shapes = {
        tuple(sorted((c.meaning.direction, c.meaning.part) for c in group)) for group in by_owner.values()
    }
    named = "" not in by_owner and set(by_owner) not in _PHASES
    return named and len(shapes) == 1 and len(set(shapes.pop())) > 1


def _main_meter(file: SeriesFile, channels: list[Channel], by_owner: Homes) -> list[Channel]:
    """The channels that stand for the whole home, among those of its circuits or of something else."""
    at_grid = {c.meaning.owner for c in channels if c.meaning.direction in (Direction.NET, Direction.IMPORT)}
    main = by_owner.get("") or (by_owner[at_grid.pop()] if len(at_grid) == 1 else [])
    rest = [channel for channel in channels if channel not in main]
    directed = any(c.meaning.direction is not Direction.UNSAID and not c.is_subtracted for c in main)
    only_one_with_unit = any(c.meaning.unit for c in main) and not any(c.meaning.measured for c in rest)
    may_be_homes = any(_HOME_WORD.search(c.meaning.owner) for c in rest) or (
        len(rest) > 1 and _are_numbered(rest)
    )
    # Leaving out an export under a name that is only half understood would overstate the load.
    stray_export = any(c.meaning.direction is Direction.EXPORT for c in rest) and not any(
        c.is_subtracted for c in main
    )
    if not (directed or only_one_with_unit) or may_be_homes or stray_export:
        raise undecided(file.name, channels)
    return main


def _as_part(channel: Channel) -> Channel:
    """What would have named a home names a part of one."""
    meaning = channel.meaning
    return replace(
        channel, meaning=replace(meaning, owner="", part=f"{meaning.owner} {meaning.part}".strip())
    )


def _is_plain(channel: Channel) -> bool:
    """Whether its values can be a home's as they stand."""
    return not channel.series.labels and not channel.is_subtracted


def _is_id(channel: Channel) -> bool:
    return 0 < len(channel.series.name) <= MAX_ID_LENGTH and channel.series.column is not None


def _each_a_home(file: SeriesFile, channels: list[Channel]) -> Homes:
    if file.table is not None and not channels[0].chosen:
        patterns = {_pattern(channel.series.name) for channel in channels}
        for name in file.unread:
            # It is named like the homes, so its cells are at fault. Reading them says which.
            if _pattern(name) in patterns:
                file.table.numbers(file.table.header.index(name), default=0)
    columns = [channel.series.column for channel in channels if channel.series.column is not None]
    if file.table is not None and len(columns) == len(channels) and not channels[0].series.labels:
        names = file.table.header_ids(columns)
    else:
        names = [channel.series.title[-MAX_ID_LENGTH:] for channel in channels]
    return {name: [channel.directed(Direction.UNSAID)] for name, channel in zip(names, channels, strict=True)}


def _file_id(file: SeriesFile) -> str:
    return (
        "".join(c for c in PurePath(file.name).stem if c.isprintable()).strip()[-MAX_ID_LENGTH:] or ONE_HOME
    )
