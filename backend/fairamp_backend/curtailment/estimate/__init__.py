"""Stage 3, estimate: what each home draws, what it wants, and what no meter sees."""
