"""Gegenbauer expansions, and fields from spherical harmonics."""
