"""Exact simulation of max-stable fields, by extremal functions.

``_simulate`` shares out the work of one of three samplers: ``_storm_sampler`` with the
compiled ``_storm_sweep``, ``_gaussian_sampler`` with the compiled ``_gaussian_screen``,
and ``_framed_sampler`` for Gaussian processes that are turned or cut by balls.
``_grouped_sampler`` parts sites that lie too far apart for one Gaussian field. A
process describes itself to them by ``_spectral_functions``.
"""
