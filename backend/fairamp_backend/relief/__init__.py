"""How much load can be shed without cutting anybody, over the next day."""
