"""The madogram, and fits of processes to it.

``_madogram`` estimates a TCF from the compiled ``_ranks`` of the maxima.
``_madogram_fit`` fits a process within its ``_valid_range``, and allows for the
simulated ``_rank_bias``.
"""
