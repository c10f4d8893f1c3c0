"""What all fits share, and the least-squares fit to a variogram.

A `Selection` reads the caller's keywords and lists the free parameters, within bounds
that keep the model valid. A `ParameterSpace` gives them coordinates without units, in
which `_least_squares` or the likelihood's own optimiser searches.
"""
