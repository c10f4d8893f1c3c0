"""Tail correlation functions: families, checks, maps and the recovery of storms.

``_curve`` gives a correlation's derivatives, from which ``_storm_recovery`` and
``_diameters`` find its storms. ``_check_tcf`` decides whether it is a TCF. ``_maps``
relates correlations with equal TCFs, and ``_tcf_families`` adds those GSTools lacks.
"""
