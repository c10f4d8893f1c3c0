"""The Gaussian likelihood, and the search for its maximum.

``_observations`` holds the data, through any normalizer (``_normalization``). A fit has
coordinates (``_space``, with ``_normalizer_search``) and an ``_objective``. It scans
(``_range_profile``) and climbs (``_trust_region``) from several starts
(``_multistart``), and for many data on growing samples (``_stages``).
"""
