"""Derivatives strip by strip, so that neither they nor the inverse are stored."""

from collections.abc import Sequence

import numpy as np

from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._dense_blocks import block_reader
from cskern.sparse._cholesky._dense_factor import DenseFactor
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._likelihood_interface import Derivative


def dense_derivatives(
    factor: DenseFactor,
    pos: FloatArray,
    derivatives: Sequence[Derivative],
    vectors: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return tr(inv(K) K_i) and K_i times the vectors, for each derivative K_i."""
    ends = {end for d in derivatives for end in (d.above, d.below) if end}
    readers = {end: block_reader(end, end.embed(pos)) for end in ends}
    diagonals = np.array([derivative.diagonal for derivative in derivatives])

    def shares(
        start: int, stop: int, inverse: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        def strip_of(end: PairCovariance) -> FloatArray:
            return readers[end](slice(start, None), slice(start, stop))

        traces, width = diagonals * inverse.trace(), stop - start
        products = np.zeros((len(derivatives), *vectors[start:].shape))
        for i, (_, above, below, step) in enumerate(derivatives):
            if above is None:
                continue
            half = strip_of(above)
            if below is not None:
                half -= strip_of(below)
                half /= step
            half[:width] = np.tril(half[:width], -1)
            traces[i] += 2 * np.vdot(half, inverse)
            products[i] = half @ vectors[start:stop]
            products[i, :width] += half.T @ vectors[start:]
        return traces, products

    traces, products = (
        np.zeros(len(derivatives)),
        np.multiply.outer(diagonals, vectors),
    )
    for trace, product in factor.map_inverse(shares):
        traces += trace
        products[:, -product.shape[1] :] += product
    return traces, products
