"""Which of a file's series may be load: by their names, or by the user's choice."""

from dataclasses import replace

from fairamp_backend.files.load.channels import Channel, channel_of, undecided
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.series import SeriesFile
from fairamp_backend.files.series.meaning import Direction
from fairamp_backend.files.series.vocabulary import listed, named_columns
from fairamp_backend.files.spelling import quoted
from fairamp_shared.errors import InputError


def candidates(file: SeriesFile, options: ProfileOptions) -> list[Channel]:
    channels = [channel_of(series) for series in file.series]
    if options.columns or options.export_columns:
        return _chosen(file, channels, options)
    if options.table.columns_are == "homes":
        return channels
    if loads := [channel for channel in channels if channel.meaning.direction is not Direction.NOT_LOAD]:
        return loads
    raise InputError(
        f"{file.name}: none of {listed([series.title for series in file.series], 12)} is active "
        "power, energy "
        "or current; if one is, choose it with --column"
    )


def _chosen(file: SeriesFile, channels: list[Channel], options: ProfileOptions) -> list[Channel]:
    titles = list(dict.fromkeys(channel.series.title for channel in channels))

    def fitting(texts: tuple[str, ...], flag: str) -> set[str]:
        for text in texts:
            if not named_columns(titles, text):
                raise InputError(
                    f"{file.name}: no column fits {quoted(text)}; choose with {flag} from: {listed(titles)}"
                )
        return {titles[index] for text in texts for index in named_columns(titles, text)}

    subtracted = fitting(options.export_columns, "--export-column")
    added = fitting(options.columns, "--column") - subtracted
    if not added:
        raise InputError(f"{file.name}: --export-column needs a --column to be subtracted from")
    picked = [channel for channel in channels if channel.series.title in added | subtracted]
    # A part of a name may fit more than was meant, as "usage" fits its cost too.
    if len(added) > len(options.columns):
        wanted = [channel for channel in picked if channel.series.title in added]
        if len({(c.meaning.direction, c.meaning.unit) for c in wanted}) > 1:
            raise undecided(file.name, wanted)
    return [
        replace(c.directed(Direction.IMPORT if c.series.title in added else Direction.EXPORT), chosen=True)
        for c in picked
    ]
