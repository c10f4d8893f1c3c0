"""Fast evaluation of a function on [0, 1].

``_evaluator`` wraps the C loops for a polynomial, an exponential and a table,
``_chebyshev_table`` builds such a table, ``_fine_table`` a quicker one from that, and
``_arrays`` runs an evaluator over lags of any shape.
"""
