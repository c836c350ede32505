"""What the fronts that stand in for Ipopt share: its options, its statuses, and repeated solves."""
