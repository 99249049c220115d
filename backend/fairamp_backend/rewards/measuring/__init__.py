"""Measurement and verification: from readings and a baseline to what each meter gave up in an event."""
