"""Transmission and distribution networks, read from MATPOWER case files."""

from fairamp_backend.markets.grid.case import Case
from fairamp_backend.markets.grid.reading import read_case

__all__ = ["Case", "read_case"]
