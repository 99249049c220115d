"""Set-points and releases from the control room, and the events that they become."""
