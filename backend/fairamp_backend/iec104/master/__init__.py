"""The master, which reads feeder heads from substations."""
