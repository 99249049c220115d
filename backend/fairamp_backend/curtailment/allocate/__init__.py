"""Stage 4, allocate: each home's share of a shortage, by priority."""
