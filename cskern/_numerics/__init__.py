"""General numerics, which know nothing of covariances.

``_quadrature`` has the Gauss-Legendre, Filon and tanh-sinh rules, and
``_adaptive_quadrature`` halves panels until a Gauss rule is accurate. ``_tails`` goes
on to infinity. ``_chebyshev`` turns values into series, ``_logspace`` stores numbers as
logarithms, and ``_special`` has special functions. Derivatives come from a formula
(``_autodiff``) or from values (``_numdiff``), in which ``_kinks`` finds where a
function ends or is not smooth.
"""
