"""Shadow mode without I/O: keeping real control off homes in shadow, and working out what it would do."""
