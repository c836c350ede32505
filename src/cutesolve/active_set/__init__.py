"""The KKT system of the active constraints, for the verdict, tracking and analysis."""
