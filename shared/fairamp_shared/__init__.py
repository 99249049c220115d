"""What the gateway and the backend agree on: messages, topics, time, and how commands behave."""

__version__ = "0.2.0"
