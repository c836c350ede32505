"""Optimal power flow on the networks of MATPOWER case files."""
