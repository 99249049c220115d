"""What the running system records for others to read: every cap, and the spans of suspect readings."""
