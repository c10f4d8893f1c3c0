"""GSTools' own fields, which are sums of random Fourier modes, in fast code.

GSTools draws the modes, in the classes of ``_mode_generators``. A ``_mode_sum`` adds
them up, by matrix products on a grid and by the compiled ``_waves`` elsewhere.
"""
