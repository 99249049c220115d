"""One installation as a whole: its settings file and its backups."""
