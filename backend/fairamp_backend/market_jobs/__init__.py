"""Market models as jobs: each in a process of its own, so that none can delay the control loop."""
