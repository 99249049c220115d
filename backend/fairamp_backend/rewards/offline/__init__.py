"""Settling without a database: from a file of events, or from a replay."""
