"""General numerics: quadrature, Chebyshev series, special functions, derivatives."""
