"""Import or export? The sign of a current decides whether a home is cut, so it rests on evidence."""
