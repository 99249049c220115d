"""From a file's series to the load of its homes: which channels count, in which unit, on which steps."""
