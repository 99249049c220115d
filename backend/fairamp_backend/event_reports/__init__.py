"""The report on an event, for the regulator."""
