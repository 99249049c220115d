"""The one line that tells the user how a file of load was understood."""

from fairamp_backend.files.load.currents import Converter
from fairamp_backend.files.load.homes import Homes
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.series import SeriesFile
from fairamp_backend.files.series.vocabulary import listed
from fairamp_backend.files.spelling import key

_MOST_NAMES = 4
_KINDS = {"counters": "differences of counters", "samples": "each value holds until the next"}


def inferences(file: SeriesFile, homes: Homes, converter: Converter, options: ProfileOptions) -> list[str]:
    """Empty for the manual's own layouts, with --unit: there, nothing is inferred."""
    used = [channel for channels in homes.values() for channel in channels]
    added = [channel.series.title for channel in used if not channel.is_subtracted]
    subtracted = [channel.series.title for channel in used if channel.is_subtracted]
    unused = {*(series.title for series in file.series), *file.unread} - {*added, *subtracted}
    units = sorted({converter.unit(channel) for channel in used})
    kinds = [text for kind, text in _KINDS.items() if kind in converter.kinds.values()]
    renamed = any(c.meaning.measured and key(c.series.title) != "value" for c in used)
    if not (file.notes or subtracted or unused or kinds or renamed) and units == [options.unit]:
        return []
    load = " less ".join(listed(titles, _MOST_NAMES) for titles in (added, subtracted) if titles)
    overruled = f" as the file states, not {options.unit}" if options.unit not in (None, *units) else ""
    notes = [f"load is {load}, in {' and '.join(units)}{overruled}", *kinds, *file.notes]
    return [*notes, f"not used: {listed(sorted(unused), _MOST_NAMES)}"] if unused else notes
