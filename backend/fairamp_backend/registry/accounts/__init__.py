"""Accounts: the people and businesses who hold meters, and to whom rewards belong."""
