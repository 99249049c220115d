"""Stage 5, decide: which caps change, and which relays open."""
