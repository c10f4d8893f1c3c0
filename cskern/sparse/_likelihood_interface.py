"""What a solver does for likelihoods: their terms, and the derivatives of those."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from cskern._utils._types import FloatArray
from cskern.sparse._covariance import PairCovariance


class LikelihoodData(NamedTuple):
    """Positions (field_dim, n), values and drift columns; ``restricted`` means REML.

    With ``sample``, the local solver takes the conditional densities of only about so
    many data, from all scales. That is a cheap likelihood with a similar maximum. It
    shares out its sums on the ``executor``, which the global solver does not use.
    """

    pos: FloatArray
    values: FloatArray
    drift: FloatArray
    restricted: bool
    sample: int | None = None
    executor: Executor | None = None


class Derivative(NamedTuple):
    """The derivative of a covariance matrix by one parameter.

    Off the diagonal it is ``(above - below) / width``, where None counts as zero.
    Noise that differs from point to point is known, and has no derivative.
    """

    diagonal: float
    above: PairCovariance | None = None
    below: PairCovariance | None = None
    width: float = 1.0


class LikelihoodTerms(ABC):
    """The generalised least squares fit of the data under one covariance matrix K."""

    #: The number of data whose density it is.
    size: int
    #: Whether the information is Fisher's, and not the average information.
    is_fisher: bool = False
    #: log det K, plus log det(F' inv(K) F) of the drift columns F if restricted.
    log_determinant: float
    #: R' inv(K) R, of the residuals R of the values and of any columns beside them.
    residual_products: FloatArray
    #: The drift's coefficients, and a square root S of their covariance S S'.
    coefficients: FloatArray
    covariance_root: FloatArray
    #: The work that it took, in floating-point operations.
    cost: float

    @property
    def squares(self) -> float:
        """The form r' inv(K) r, of the values' residual r."""
        return float(self.residual_products[0, 0])

    @abstractmethod
    def condition_above(self, limit: float) -> float | None:
        """Return an estimate of K's condition number, if that is above the limit."""

    @abstractmethod
    def differentiate(
        self, derivatives: Sequence[Derivative], scale: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the derivatives of -`squares` and `log_determinant`, and information.

        The information matrix is that of data whose covariance matrix is ``scale * K``.
        """


class Likelihood(ABC):
    """The likelihood of fixed data, under one covariance after another."""

    def begin_fit(self) -> None:  # noqa: B027
        """Take note that `terms` will be asked for many times."""

    @abstractmethod
    def terms(
        self,
        covariance: PairCovariance,
        noise: FloatArray | float,
        progress: bool = False,
        values: FloatArray | None = None,
    ) -> LikelihoodTerms:
        """Return the terms; a ``LinAlgError`` if K is not positive definite.

        The first column of ``values`` takes the place of the data's own values. Any
        others only enter the `LikelihoodTerms.residual_products`.
        """

    def distortion(self, covariance: PairCovariance) -> float:
        """Return how far the geometry is from that of the first call of `terms`.

        An approximation is made for that geometry, and then held, so that the
        likelihood is smooth. This is the log of the largest ratio of two stretches,
        and 0 only if a new likelihood would give the same terms.
        """
        return 0.0

    @abstractmethod
    def neighbours(self, covariance: PairCovariance) -> float:
        """Return the mean number of points that the solver relates a point to."""

    @abstractmethod
    def neighbour_bound(
        self, given: float | None, fewest: Callable[[], float]
    ) -> float:
        """Return the most `neighbours` that a fit may try.

        ``given`` is the user's bound, and ``fewest()`` the least that the fit can have.
        """
