"""Meters that are read seldom, and that commands reach late or never."""
