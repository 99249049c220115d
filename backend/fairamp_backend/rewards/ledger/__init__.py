"""Settlements of a season: previewed, then posted for good."""
