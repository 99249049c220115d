"""Deciding who is to be told what, and queueing it."""
