"""Circulant embedding of regular grids, with data between their nodes.

``_lattice`` recognises a grid, and ``_embedding`` wraps it around a torus, whose
size ``_padding`` finds if no support fixes it.
``_off_grid`` draws at other points, with their ``_cross_covariance`` and ``_lanczos``.
"""
