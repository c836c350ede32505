"""What every method's solve shares: units, limits, when to stop, and how to go on after a stop."""
