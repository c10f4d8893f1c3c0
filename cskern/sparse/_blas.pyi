"""Has functions for Cython only; see _blas.pxd."""
