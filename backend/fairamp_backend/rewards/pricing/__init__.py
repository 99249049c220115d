"""From a customer's terms and reductions to money. Nothing here does I/O."""
