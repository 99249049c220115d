"""What comes up from the gateways: readings, reports and health."""
