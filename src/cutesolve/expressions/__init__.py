"""Graphs of operations, their derivatives and their vectorised evaluation, for any reader."""
