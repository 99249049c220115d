"""IEC 60870-5-104: an outstation to the control room, and a master to substations."""
