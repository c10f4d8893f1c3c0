"""The models on the sphere, their correlations and their validity.

``_sphere_model`` is the base of ``_great_circle``, ``_products`` and ``_nonseparable``.
``_correlations`` evaluates them, and ``_great_circle_validity`` says when they hold.
``_sphere_covariance`` adapts them to the solvers, and ``_one_distance`` to GSTools.
"""
