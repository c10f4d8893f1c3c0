"""Circulant embedding: a lattice as part of a torus, whose covariance an FFT factors.

The covariance is wrapped around the torus, and overlapping images are added. Its
eigenvalues are then sums of the model's spectral density, so they cannot be negative.
The images do not reach the lattice once each period is its length plus the support.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from cskern._numerics._special import ball_volume
from cskern._utils._memory import require_memory
from cskern._utils._threads import spans, thread_count
from cskern._utils._types import FloatArray
from cskern.fields._circulant._lattice import Lattice

_SLAB = 2**18
# The covariance, its transform, one draw's noise and that draw's transforms.
_BYTES_PER_CELL = 48


class Radial(NamedTuple):
    """A covariance ``constant + function(r)``, the function zero beyond ``reach``."""

    function: Callable[[FloatArray], FloatArray]
    reach: float
    constant: float = 0.0

    def evaluate(self, r: FloatArray) -> FloatArray:
        """Return the function, which is called only within its reach."""
        values = np.zeros(r.shape)
        inside = r <= self.reach
        values[inside] = self.function(r[inside])
        return values


def torus_size(lattice: Lattice, reach: float) -> float:
    """Return about how many cells an embedding has, without building it."""
    return math.prod(map(float, np.add(lattice.shape, lattice.span(reach))))


def cutoffs(radial: Radial, lattice: Lattice) -> Iterator[Radial]:
    """Yield covariances that equal ``radial`` across the lattice, but end sooner.

    Beyond the lattice's diameter each falls as a parabola, to a constant (Gneiting et
    al. 2006 call this cut-off embedding). Only its eigenvalues show if one is valid.
    """
    corners = np.ix_(*(np.array([1.0 - count, count - 1.0]) for count in lattice.shape))
    diameter = float(lattice.lengths(corners).max()) * (1 + 1e-9)
    before, edge = radial.function(diameter * np.array([0.999, 1.0]))
    slope = (before - edge) / (0.001 * diameter)

    def with_tail(tail: float) -> Radial:
        constant = edge - slope * tail / 2

        def function(r: FloatArray) -> FloatArray:
            values = slope / (2 * tail) * np.maximum(diameter + tail - r, 0.0) ** 2
            inside = r <= diameter
            values[inside] = radial.function(r[inside]) - constant
            return values

        return Radial(function, diameter + tail, constant)

    # A covariance that falls linearly needs the first in 2-D, and the second in 3-D.
    return map(with_tail, (diameter, 2.5 * diameter))


class Torus:
    """The eigenvalues of a wrapped covariance, and the fields that they give.

    ``deficit`` is the largest change to any covariance that comes from setting the
    negative eigenvalues to zero. The caller must check it. With ``periods``, which are
    odd, the covariance is cut off at half of each instead of being wrapped.
    """

    def __init__(
        self, lattice: Lattice, radial: Radial, periods: tuple[int, ...] | None = None
    ) -> None:
        steps = lattice.span(radial.reach)
        if periods:
            cells, extent = float(math.prod(periods)), f"padded to {periods}"
        else:
            cells = torus_size(lattice, radial.reach)
            spanned = " x ".join(f"{span:,.0f}" for span in steps)
            extent = (
                f"with a support of {spanned} cells "
                f"({neighbour_count(lattice, radial.reach):,.0f} neighbours a node)"
            )
        require_memory(
            _BYTES_PER_CELL * cells,
            f"Circulant embedding of a grid of shape {lattice.shape}, {extent},",
            "Use a shorter support or a coarser grid, or compute tiles with "
            'generator="MovingAverage".',
        )
        self.lattice = lattice
        # The largest lag on each axis at which the covariance may not be zero. The
        # margin keeps a whole number of steps from depending on rounding.
        if periods:
            self.halo = [period // 2 for period in periods]
        else:
            self.halo = [math.floor(span * (1 + 1e-6)) for span in steps]
        self.periods = periods or tuple(
            fft.next_fast_len(count + lag, real=True)
            for count, lag in zip(lattice.shape, self.halo, strict=True)
        )
        self.size = math.prod(self.periods)
        spectrum = fft.rfftn(self._half_covariance(radial), workers=thread_count()).real
        spectrum.flat[0] += radial.constant * self.size
        # A real transform stores one of each pair of conjugate frequencies.
        self._copies = np.full(spectrum.shape[-1], 2.0)
        self._copies[0] = 1.0
        self._copies[-1] = 1.0 if self.periods[-1] <= 2 else 1.0 + self.periods[-1] % 2
        self.deficit = -(np.minimum(spectrum, 0.0) @ self._copies).sum() / self.size
        self.eigenvalues = np.maximum(spectrum, 0.0)
        self.noise_size = 2 * spectrum.size

    def _half_covariance(self, radial: Radial) -> FloatArray:
        """Wrap the lags whose first index is >= 0, doubling them for their mirrors."""
        wrapped = np.zeros(self.periods)
        sides = [(np.arange(lag + 1), np.arange(-lag, 0)) for lag in self.halo[1:]]
        for others in itertools.product(*sides):
            row = math.prod(lags.size for lags in others)
            if row == 0:
                continue
            place = [slice(lags[0], lags[-1] + 1 or None) for lags in others]
            for start, stop in spans(self.halo[0] + 1, max(1, _SLAB // row)):
                r = self.lattice.lengths(np.ix_(np.arange(start, stop), *others))
                wrapped[start:stop, *place] += radial.evaluate(r)
        wrapped[1:] *= 2
        return wrapped

    def amplitudes(self, eigenvalues: FloatArray) -> FloatArray:
        """Return the factors by which white noise gets these eigenvalues."""
        return np.sqrt(eigenvalues * (self.size / self._copies))

    def modes(self, noise: FloatArray) -> Any:
        """Read white noise (draws, noise_size) as complex Fourier coefficients."""
        pairs = np.ascontiguousarray(noise).view(np.complex128)
        return pairs.reshape(len(noise), *self.eigenvalues.shape)

    def transform(self, fields: FloatArray) -> Any:
        """Return the coefficients of fields (draws, *periods)."""
        return fft.rfftn(fields, axes=range(1, fields.ndim), workers=thread_count())

    def synthesize(self, modes: Any, shape: tuple[int, ...]) -> FloatArray:
        """Return the first ``shape`` cells of the fields, overwriting ``modes``."""
        options = {"overwrite_x": True, "workers": thread_count()}
        for axis, count in enumerate(shape[:-1], start=1):
            # Cropping at once spares the later axes the transforms of the padding.
            modes = fft.ifft(modes, axis=axis, **options)
            modes = modes[(slice(None),) * axis + (slice(count),)]
        return fft.irfft(modes, self.periods[-1], **options)[..., : shape[-1]]


def neighbour_count(lattice: Lattice, reach: float) -> float:
    """Return about how many nodes lie within reach of a node."""
    cell = abs(np.prod(np.diag(np.linalg.qr(lattice.steps.T / reach, mode="r"))))
    box = np.minimum(lattice.shape, 2 * lattice.span(reach) + 1).prod()
    return max(1.0, min(ball_volume(len(lattice.shape)) / cell, box))
