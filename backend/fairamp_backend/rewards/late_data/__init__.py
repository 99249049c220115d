"""What arrives after the fact: backlogs of readings, and interval data from gateways and from files."""
