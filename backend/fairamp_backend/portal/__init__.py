"""The households' own pages, on a port of their own."""
