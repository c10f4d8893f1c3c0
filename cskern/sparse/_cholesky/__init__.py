"""The global solver: a Cholesky factor of the whole matrix, multifrontal or dense.

``_symbolic`` orders the points and lays out the fronts, and ``_factor`` fills and uses
them. The ``_dense_*`` files stand in where most pairs covary, and the ``_global_*``
files build the solver's interface on either. ``_group_inverse`` leaves groups out.
"""
