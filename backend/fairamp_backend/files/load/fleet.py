"""The homes of several files, with each one's channels as currents."""

from dataclasses import dataclass, field

from fairamp_backend.files.load.currents import Converter
from fairamp_backend.files.load.homes import find_homes
from fairamp_backend.files.load.inferences import inferences
from fairamp_backend.files.load.merging import Flows
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.load.steps import check_size
from fairamp_backend.files.series import SeriesFile


@dataclass
class Fleet:
    """What the files read so far have given."""

    homes: dict[str, Flows] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    units: set[str] = field(default_factory=set)
    # A file whose zone is known, and one whose zone is not.
    by_zoned: dict[bool, str] = field(default_factory=dict)
    local_span_ms: list[int] = field(default_factory=list)
    values: int = 0

    def add(self, file: SeriesFile, options: ProfileOptions, alone: bool) -> None:
        homes = find_homes(file, options, alone)
        converter = Converter(file, [channel for channels in homes.values() for channel in channels], options)
        self.notes += inferences(file, homes, converter, options)
        self.by_zoned.setdefault(file.zoned, file.name)
        self.local_span_ms += file.local_span_ms
        for home, channels in homes.items():
            flows = self.homes.setdefault(home, Flows())
            flows.only_exports = file.table is None and channels[0].series.meter is not None
            for channel in channels:
                self.units.add(converter.unit(channel))
                traces = (flows.subtracted if channel.is_subtracted else flows.added).setdefault(
                    file.name, []
                )
                if trace := converter.trace(channel):
                    traces.append(trace)
                    self.values += len(trace.current_a)
            # A home seldom has more than a few channels.
            check_size(file.name, self.values // len(self.homes) // 4, len(self.homes))
