"""What must be held: standing limits and shortage events, over time."""
