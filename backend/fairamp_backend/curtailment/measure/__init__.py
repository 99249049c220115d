"""Stage 1, measure: the newest reading of each meter."""
