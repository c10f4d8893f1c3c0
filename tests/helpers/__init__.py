"""What several test files share.

Independent answers: ``dense_algebra``, ``mpmath_formulas``, ``reference_tables``.
Inputs: ``point_layouts``, ``sphere_cases``, ``max_stable_cases``.
``sampler_matrices`` gives the exact covariance of a generator's draws, and
``user_code`` holds the subclasses that the stored pickles name. ``public_names``
lists what cskern exports.
"""
