"""The running backend: its parts, opened in order and kept running."""
