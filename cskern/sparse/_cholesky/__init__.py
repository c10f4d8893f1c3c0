"""The global solver: a multifrontal Cholesky factor of the whole matrix.

``_symbolic`` orders the points and lays out the fronts, ``_factor`` fills and uses
them, and the ``_global_*`` files build the solver's interface on that.
"""
