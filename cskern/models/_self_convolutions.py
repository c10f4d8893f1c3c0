"""Models that are the self-convolution of a function with half their support."""

from cskern.models._base._compact import CompactModel
from cskern.models._base._parameter import Parameter, Shape
from cskern.models._base._validity import Validity, at_least, up_to, weakest
from cskern.radial import _families as families
from cskern.radial._kernel import Kernel


class Spherical(CompactModel):
    r"""The spherical model, valid in up to three dimensions.

    With :math:`r` the lag over ``len_scale``, the correlation is
    :math:`1 - 3 r / 2 + r^3 / 2` for :math:`r < 1` and 0 beyond. It equals that of
    ``gstools.Spherical``, but comes with its exact spectrum, so that random fields
    have this covariance too.

    Parameters
    ----------
    **kwargs
        The arguments of every :class:`CompactModel`.
    """

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return up_to(dim, 3, f"; the nearest valid model is EuclidHat(n={dim})")

    def _make_kernel(self) -> Kernel:
        return families.euclid_hat(3)


class EuclidHat(CompactModel):
    """The overlap of two balls in n dimensions, whose diameter is ``len_scale``.

    For n = 1, 2 and 3 it is the linear, circular and spherical model. No model with
    this support has a larger integral over n dimensions.

    Parameters
    ----------
    n : int, optional
        Valid if and only if ``dim <= n``. Left out, it follows ``dim``. At most 100.
    **kwargs
        The arguments of every :class:`CompactModel`.
    """

    n = Parameter(1, 100, least_valid=lambda _, dim: dim, integer=True)

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return at_least("n", shape.n, dim, "dim")

    def _make_kernel(self) -> Kernel:
        return families.euclid_hat(int(self.n))


class MinimumVariance(CompactModel):
    r"""The flattest correlation at the origin that a support allows in n dimensions.

    It is the self-convolution of a Bessel function up to its first zero j, and has
    the least curvature, :math:`4 j^2 / n` over ``len_scale`` squared (Ehm, Gneiting
    and Richards 2004). For n = 1 it is Bohman's function, and for n = 3 Kanter's.

    Parameters
    ----------
    n : int, optional
        Valid if and only if ``dim <= n``. Left out, it follows ``dim``. At most 30.
    **kwargs
        The arguments of every :class:`CompactModel`.
    """

    n = Parameter(1, 30, least_valid=lambda _, dim: dim, integer=True)

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return at_least("n", shape.n, dim, "dim")

    def _make_kernel(self) -> Kernel:
        return families.minimum_variance(int(self.n))


class Wu(CompactModel):
    r"""Wu's polynomials: k descentes of the self-convolution of :math:`(1 - 4x^2)^l`.

    The covariance is 2 (l - k) times differentiable. ``Wu(k=1, l=2)`` is the cubic
    model, and ``Wu(k=1, l=1)`` the spherical one.

    Parameters
    ----------
    k : int, optional
        Valid if and only if ``dim <= 2 k + 1``. Left out, it is the least valid
        value, and follows ``dim``.
    l : int, optional
        From k to 60. Left out, it follows ``k + 1``.
    **kwargs
        The arguments of every :class:`CompactModel`.
    """

    k = Parameter(0, 60, least_valid=lambda _, dim: dim // 2, integer=True)
    l = Parameter(0, 60, least_valid=lambda s, _: s.k + 1, integer=True)

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return weakest(
            at_least("k", shape.k, dim // 2, "floor(dim / 2)"),
            at_least("l", shape.l, shape.k, "k"),
        )

    def _make_kernel(self) -> Kernel:
        return families.wu(int(self.k), int(self.l))
