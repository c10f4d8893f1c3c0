"""Functions on [0, 1]: exact polynomials, tables, spectra, operators and roots."""

__all__: list[str] = []
