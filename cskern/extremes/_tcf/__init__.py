"""Tail correlation functions: families, checks, maps and the recovery of storms.

``_curve`` gives a correlation's derivatives, from which ``_storm_recovery``,
``_odd_dimensions`` and ``_diameters`` find its radial storms; ``_rate_recovery`` finds
its Poisson storms. ``_storm_profile`` goes the other way, from a shape to the model
``_storm_overlap``. ``_check_tcf`` decides what is a TCF, with the ``_tcf_ranges``.
``_maps`` relates correlations with equal TCFs, and ``_tcf_families`` adds those GSTools
lacks.
"""
