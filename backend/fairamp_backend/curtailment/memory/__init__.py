"""What the controller remembers from step to step, and across a restart."""
