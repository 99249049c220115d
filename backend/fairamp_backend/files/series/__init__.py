"""The one reader of time series, for load and prices alike: tables, NEM12, Green Button and ENTSO-E XML."""

from fairamp_backend.files.series.model import Periods, Request, Series, SeriesFile
from fairamp_backend.files.series.sources import read_series

__all__ = ["Periods", "Request", "Series", "SeriesFile", "read_series"]
