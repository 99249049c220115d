"""The coalition's market joined to the meters: contracts from volunteers, and events from a plan's calls."""
