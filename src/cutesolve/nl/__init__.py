"""Reads AMPL's .nl files, as described in Gay's "Writing .nl Files"."""
