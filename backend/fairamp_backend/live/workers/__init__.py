"""Running beside other workers: leases on trees, shares of events, and queries among peers."""
