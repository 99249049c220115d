"""What Fairamp would have done, where it only watches."""
