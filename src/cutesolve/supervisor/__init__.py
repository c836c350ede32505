"""The one loop of attempts, and the table that drives it."""
