"""The arithmetic of measuring: baselines, and what counts as given up. Nothing here does I/O."""
