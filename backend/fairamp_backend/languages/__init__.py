"""Words, digits and dates in a household's language."""
