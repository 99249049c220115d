"""Taking messages from the queue to their providers."""
