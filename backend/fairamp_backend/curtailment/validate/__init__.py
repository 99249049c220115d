"""Stage 2, validate: which readings can be believed."""
