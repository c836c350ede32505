"""Restates a problem that the methods cannot take as it is: its start, or its kinks."""
