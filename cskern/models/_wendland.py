"""Wendland's functions and their generalisations."""

from cskern.models._compact import CompactModel
from cskern.models._parameter import Parameter, Shape
from cskern.models._validity import Validity, at_least
from cskern.radial import _families as kernels
from cskern.radial._kernel import Kernel


class Wendland(CompactModel):
    """Wendland's polynomials."""

    k = Parameter(0, 100, default=1, integer=True)
    l = Parameter(1, 1000, floor=lambda s, dim: dim // 2 + s.k + 1, integer=True)

    def _judge(self, shape: Shape, dim: int) -> Validity:
        return at_least("l", shape.l, dim // 2 + shape.k + 1, "floor(dim / 2) + k + 1")

    def _make_kernel(self) -> Kernel:
        return kernels.generalized_wendland(self.l, self.k)


class Askey(CompactModel):
    """Askey's truncated power."""

    mu = Parameter(0, 1e6, "oc", floor=lambda s, dim: (dim + 1) / 2, search=(1, 50))

    def _judge(self, shape: Shape, dim: int) -> Validity:
        return at_least("mu", shape.mu, (dim + 1) / 2, "(dim + 1) / 2")

    def _make_kernel(self) -> Kernel:
        return kernels.generalized_wendland(self.mu, 0.0)


class Spherical(CompactModel):
    """The spherical model."""

    def _judge(self, shape: Shape, dim: int) -> Validity:
        if dim <= 3:
            return Validity("valid", "dim <= 3 holds")
        return Validity("invalid", f"it needs dim <= 3; use EuclidHat(n={dim})")

    def _make_kernel(self) -> Kernel:
        return kernels.wu(1, 1)
