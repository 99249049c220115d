"""The network: nodes, customers, and both as arrays."""
