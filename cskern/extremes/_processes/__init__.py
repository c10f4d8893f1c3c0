"""The max-stable processes, with their parameters and geometry.

``_process`` is the base of those on a ``_gaussian`` field, of radial ``_storms``, of
``_poisson`` cells and of the ``_derived_processes``. ``_conversion`` finds another with
the same TCF, and ``_tail_model`` makes that TCF a GSTools model. The other files hold
their parts: geometry, inner model and mixing distributions.
"""
