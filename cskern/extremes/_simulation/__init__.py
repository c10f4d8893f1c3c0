"""Exact simulation of max-stable fields, by extremal functions."""
