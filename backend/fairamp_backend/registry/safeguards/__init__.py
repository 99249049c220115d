"""What bounds a command: disconnection budgets, approvals, close orders, and the end of life support."""
