"""Tail correlation functions: families, checks, maps and the recovery of storms."""
