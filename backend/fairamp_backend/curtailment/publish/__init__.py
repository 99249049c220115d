"""Stage 6, publish: cap sets for the gateways."""
