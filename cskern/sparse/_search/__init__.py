"""Searches for neighbours, in a k-d tree."""
