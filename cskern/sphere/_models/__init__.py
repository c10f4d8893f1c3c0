"""The models on the sphere, their correlations and their validity.

``_sphere_model`` is the base of ``_great_circle``, ``_products``, ``_nonseparable`` and
``_user_models``. ``_correlations`` and ``_user_kernels`` evaluate them, and
``_great_circle_validity`` says when a Euclidean model holds on the sphere.
``_sphere_covariance`` adapts them to the solvers, and ``_one_distance`` to GSTools.
"""
