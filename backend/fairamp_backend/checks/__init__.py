"""`fairamp check`: trying a backend's broker, database and store without touching what they hold."""
