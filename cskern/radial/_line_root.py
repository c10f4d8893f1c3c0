"""A real root on the line, by spectral factorisation (Kolmogorov's method).

Samples of a valid correlation are those of a moving average of finite order. Its
weights of least phase follow from the logarithm of their spectrum, and are the means
of the root in the cells between the samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import fft

from cskern._utils._types import ArrayFunction, FloatArray
from cskern.radial._root_functions import ConvolutionRoot

# Numbers of cells, and of frequencies for each. More cells serve a rough or narrow
# correlation, and more frequencies a spectrum with zeros.
_CELLS, _OVERSAMPLING = 2**14, 16
_FINER = ((2**16, 16), (2**18, 8))
_FOR_ZEROS = ((2**12, 2**9), (2**15, 2**6), (2**11, 2**11))
# The errors at which the first attempt is enough, and a later and costlier one.
_GOOD, _CLOSE = 1e-8, 5e-7
# A root is accepted if it is this close, at lags that far from 0 and from the edge. A
# rough correlation falls within one cell there, which no number of cells would cure.
_LARGEST_MISFIT, _MARGIN = 1e-5, 1e-2


@dataclass(frozen=True)
class LineRoot(ConvolutionRoot):
    """A function that is linear in each of many cells; ``means`` holds floats."""

    means: bytes = field(repr=False)

    def _pieces(self, cells: Any = None) -> FloatArray:
        means = np.frombuffer(self.means, "<f8")
        cells = np.arange(means.size) if cells is None else cells
        inner = np.clip(cells, 1, means.size - 2)
        before, after = means[inner] - means[inner - 1], means[inner + 1] - means[inner]
        # The lesser slope keeps a jump or a pole from spilling into the next cell.
        rises = np.clip(before, np.minimum(after, 0), np.maximum(after, 0))
        return np.stack([means[cells] - rises / 2, rises], axis=-1)

    def _profile(self, t: FloatArray) -> FloatArray:
        count = len(self.means) // 8
        place = np.nan_to_num(t + 1) * (count / 2)
        cells = np.minimum(place.astype(int), count - 1)
        pieces = self._pieces(cells)
        return pieces[..., 0] + (place - cells) * pieces[..., 1]

    def _convolved(self) -> FloatArray:
        """Return the exact self-convolution at every half cell, from 0 to the end."""
        starts, rises = self._pieces().T
        means = np.ravel(starts[:, None] + rises[:, None] * [0.25, 0.75])
        size = means.size
        power = np.abs(fft.rfft(means, 2 * size)) ** 2
        power += np.abs(fft.rfft(np.repeat(rises, 2), 2 * size)) ** 2 / 48
        return fft.irfft(power)[: size + 1] / size


def _least_phase(samples: FloatArray, oversampling: int) -> FloatArray:
    """Return weights, as many as the samples, whose lagged products sum to them."""
    # Frequencies midway between the usual ones miss the zeros at 0 and at whole waves.
    size = samples.size * oversampling // 2
    spectrum = fft.dct(samples, 3, size)
    # Where rounding swamps the spectrum, a nugget of that size stands in for it.
    nugget = 4e-16 * spectrum.max() - 2 * min(spectrum.min(), 0.0)
    spectrum += nugget
    cepstrum = fft.idct(np.log(spectrum) / 2, 3)
    phase = fft.dst(cepstrum[1:], 3, size)
    modulus = np.sqrt(spectrum)
    weights = fft.idct(modulus * np.cos(phase), 3)[: samples.size]
    weights[1:] += fft.idst(modulus * np.sin(phase), 3)[: samples.size - 1]
    return weights


def _attempt(
    cor: ArrayFunction, kinks: Sequence[float], cells: int, oversampling: int
) -> tuple[LineRoot, float]:
    """Return a root, and its error at whole cells between the margins."""
    lags = np.linspace(0, 1, 2 * cells + 1)
    values = cor(lags)
    means = _least_phase(values[:-1:2], oversampling) * np.sqrt(cells)
    root = LineRoot(1, 0.5, means.astype("<f8").tobytes())
    convolved = root._convolved()
    misfits = np.abs(convolved - values)
    # The error peaks at a kink, and within the first and the last cell.
    short = lags[1] * 0.8 ** np.arange(60)
    peaks = np.concatenate([kinks, short, 1 - short])
    between = np.abs(np.interp(peaks, lags, convolved) - cor(peaks))
    error = float(max(misfits.max(), between.max()))
    margin = 2 * round(_MARGIN * cells)
    return replace(root, error=error), float(misfits[margin:-margin:2].max())


def line_root(cor: ArrayFunction, kinks: Sequence[float]) -> LineRoot | None:
    """Return a root of a correlation with support 1, if one convolves to it."""
    root, misfit = _attempt(cor, kinks, _CELLS, _OVERSAMPLING)
    if root.error < _GOOD:
        return root
    accepted = [root] if misfit < _LARGEST_MISFIT else []
    # With half the cells, a misfit that comes from zeros stays as it is.
    coarser = _attempt(cor, kinks, _CELLS // 2, _OVERSAMPLING)[1]
    has_zeros = misfit > _GOOD and coarser < 1.2 * misfit
    for grids in (_FOR_ZEROS, _FINER) if has_zeros else (_FINER, _FOR_ZEROS):
        for grid in grids:
            root, misfit = _attempt(cor, kinks, *grid)
            if root.error < _CLOSE:
                return min([root, *accepted], key=lambda root: root.error)
            if misfit < _LARGEST_MISFIT:
                accepted.append(root)
        if accepted:
            return min(accepted, key=lambda root: root.error)
    return None
