"""Telling households and operators, by SMS and other channels."""
