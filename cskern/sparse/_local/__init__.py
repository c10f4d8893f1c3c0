"""The local solver: kriging and likelihoods from small neighbourhoods of the data.

Both rest on an order of the data from coarse to fine (``_ordering``). For kriging,
space is cut into cells (``_cells``); each has a neighbourhood (``_neighbourhoods``) and
one small system (``_cell_kriging``), and ``_local_predictor`` blends their results.
"""
