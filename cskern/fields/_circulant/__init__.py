"""Circulant embedding of regular grids, with data between their nodes."""
