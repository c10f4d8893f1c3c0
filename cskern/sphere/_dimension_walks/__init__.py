"""Schoenberg functions, montée and descente on the sphere and in the lag."""
