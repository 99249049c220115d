"""The outstation, which the control room reads and commands."""
