"""Each page of a household, and what its form does."""
