"""Expansions on the sphere, and fields drawn from them.

``_gegenbauer`` computes Schoenberg functions. ``_harmonics`` turns them into random
weights of spherical harmonics, which ``_synthesis`` sums at the points. ``_refutation``
scans the spectrum of a model that lacks a proof.
"""
