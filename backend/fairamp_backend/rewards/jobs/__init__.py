"""What a running backend does for rewards by itself."""
