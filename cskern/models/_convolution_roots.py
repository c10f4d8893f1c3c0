"""Convolution roots of models, and the test that can rule one out."""

import gstools as gs

from cskern._utils._inputs import as_number
from cskern.models._gstools._known_models import keeps_formula
from cskern.models._gstools._unit_correlation import unit_correlation
from cskern.models._self_convolutions import MinimumVariance
from cskern.radial._checks._root_test import RootTest, RootTester
from cskern.radial._checks._spectral_scan import MAX_WAVE_NUMBER, SpectralScan
from cskern.radial._root_functions import (
    BesselRoot,
    ConvolutionRoot,
    PowerRoot,
    RampRoot,
    match_power_root,
)

_KNOWN = (
    "Euclid's hat and the minimum-variance model in their own dimension, Wu(k, l) in "
    "dimension 2k + 1, and the spherical model in dimensions 1 and 3"
)


def convolution_root(model: gs.CovModel) -> ConvolutionRoot:
    """Return a real function of half the support that convolves to the correlation.

    Roots are known for ``EuclidHat(n)`` and ``MinimumVariance(n)`` in dimension n, for
    ``Wu(k, l)`` in dimension 2k + 1, and for the spherical model in dimensions 1 and
    3. Euclid's hat and Wu's functions are recognised by their values, so also as
    ``gstools.Circular``, ``gstools.Cubic`` or a class of your own.

    Parameters
    ----------
    model : gstools.CovModel
        A compactly supported model. Its variance and nugget play no part.

    Returns
    -------
    ConvolutionRoot
        A function u of distance, with ``correlation(h)`` equal to the integral of
        ``u(y) u(y + h)`` over ``model.dim`` dimensions.

    Raises
    ------
    ValueError
        For any other model. The message tells whether `root_test` rules out a real
        radial root, or whether none is known.
    """
    cor, support = unit_correlation(model)
    scan = SpectralScan(cor, model.dim)
    own = radial_root(model, scan, support)
    if root := root_in(own, model.dim):
        return root
    reason = why_no_root(scan, own, RootTester(scan).search())
    raise ValueError(f"{model.name}: {reason}.")


def root_test(
    model: gs.CovModel, x1: float = 0.5, x2: float = 0.55, A: float = 30.0
) -> RootTest:
    """Run test (17) of Ehm, Gneiting and Richards (2004) in the model's dimension.

    With f the spectral density for a support of 1, divided by its value at 0, I is
    the integral of ``(sin(x2 y) - sin(x1 y)) sqrt(f(y)) / y`` from 0 to A, and E is
    ``log(x2 / x1)`` times the integral of ``|f'| / sqrt(f)`` from A on. If f is
    positive up to A and ``|I| > E``, the model has no real radial convolution root.
    `diagnose` and `convolution_root` search the parameters themselves.

    Parameters
    ----------
    model : gstools.CovModel
        A compactly supported model.
    x1, x2 : float
        Distances in units of the support, with 1/2 <= x1 < x2 <= 8.
    A : float
        A wave number for a support of 1, at most 512.

    Returns
    -------
    RootTest
    """
    x1, x2, A = as_number(x1, "x1"), as_number(x2, "x2"), as_number(A, "A")
    if not 0.5 <= x1 < x2 <= 8:
        raise ValueError(f"The test needs 1/2 <= x1 < x2 <= 8, not {x1:g} and {x2:g}.")
    if not 0 < A <= MAX_WAVE_NUMBER / 2:
        raise ValueError(f"The test needs 0 < A <= {MAX_WAVE_NUMBER // 2}, not {A:g}.")
    scan = SpectralScan(unit_correlation(model)[0], model.dim)
    return RootTester(scan).run(x1, x2, A)


def radial_root(
    model: gs.CovModel, scan: SpectralScan, support: float
) -> ConvolutionRoot | None:
    """Return the correlation's radial root, in whichever dimension it has one."""
    if keeps_formula(type(model), MinimumVariance):
        return BesselRoot(int(model.n), support / 2)
    return match_power_root(scan, support)


def root_in(own: ConvolutionRoot | None, dim: int) -> ConvolutionRoot | None:
    """Return the root in ``dim`` dimensions, given the result of `radial_root`."""
    if own is None or own.dim == dim:
        return own
    is_spherical = own == PowerRoot(3, own.support, 0)
    return RampRoot(1, own.support) if is_spherical and dim == 1 else None


def section_root(model: gs.CovModel) -> ConvolutionRoot:
    """Return a radial root in the model's dimension, or in a higher one."""
    cor, support = unit_correlation(model)
    root = radial_root(model, SpectralScan(cor, model.dim), support)
    if root is None or root.dim < model.dim:
        raise ValueError(
            f"A moving average needs a convolution root, and none is known for "
            f"{model.name} in {model.dim} or more dimensions. Use Spherical, "
            'EuclidHat, Wu or MinimumVariance, or the generator "Exact".'
        )
    return root


def why_no_root(scan: SpectralScan, own: ConvolutionRoot | None, test: RootTest) -> str:
    """Say why a model has no root in the scan's dimension, as far as is known."""
    where = f"in dimension {scan.dim}"
    if scan.first_negative() is not None:
        return f"a root is ruled out {where}, since the spectral density is negative"
    if test.rules_out:
        reason = (
            f"a real radial root {where} is ruled out by test (17) of Ehm, Gneiting "
            f"and Richards (2004): |I| = {abs(test.I):.3g} exceeds E = {test.E:.3g} "
            f"for x1 = {test.x1:g}, x2 = {test.x2:g}, A = {test.A:g}"
        )
    else:
        reason = (
            f"a real radial root {where} is not known, and the numerical test is "
            f"inconclusive. Those available are for {_KNOWN}"
        )
    if own is not None and own.dim > scan.dim:
        reason += (
            f". The same correlation has a root in dimension {own.dim}, of which "
            "cskern.MovingAverage takes a section"
        )
    return reason
