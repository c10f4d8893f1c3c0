"""Schoenberg functions, montée and descente on the sphere and in the lag.

``_operators`` has the public functions and their model, and ``_walk_kernels`` the
derivatives and integrals. ``_cell_table`` interpolates the integrals.
"""
