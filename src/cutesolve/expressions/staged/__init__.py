"""Cuts a graph into stages of weighted sums and of elements of one shape, and evaluates them."""
