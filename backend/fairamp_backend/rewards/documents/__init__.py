"""What leaves the ledger: a statement for each customer, and the payout file for billing."""
