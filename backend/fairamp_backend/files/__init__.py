"""The one reader of users' tables, however they were saved, and a CSV writer safe for spreadsheets."""

from fairamp_backend.files.column import Problem
from fairamp_backend.files.limits import MAX_BYTES
from fairamp_backend.files.options import (
    AmbiguousError,
    TableOptions,
    add_series_arguments,
    add_table_arguments,
    table_options,
)
from fairamp_backend.files.reader import Upload, read_table
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Times
from fairamp_backend.files.writer import csv_lines, write_csv

__all__ = [
    "MAX_BYTES",
    "AmbiguousError",
    "Problem",
    "Table",
    "TableOptions",
    "Times",
    "Upload",
    "add_series_arguments",
    "add_table_arguments",
    "csv_lines",
    "read_table",
    "table_options",
    "write_csv",
]
