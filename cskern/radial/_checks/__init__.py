"""Numerical checks that can refute a correlation, or rule out its root."""
