"""Evaluates a model that comes already split into groups and elements, with its derivatives."""
