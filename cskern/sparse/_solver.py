"""What a solver does for kriging, likelihoods and random fields.

Code above this package gets its solver from ``_choice.py``, and knows it only through
the classes here. Points are arrays (n, axes) from `PairCovariance.embed`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, ClassVar, NamedTuple

from scipy import sparse

from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._block_targets import Targets
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._likelihood_interface import Likelihood, LikelihoodData

# Values at the data, in whatever form a predictor wants them. Only it can read them.
Solution = Any


class KrigingData(NamedTuple):
    """Data points, none of which is repeated without noise.

    ``noise`` is the variance of their errors, and ``drift`` has a row for each. If
    ``exact``, a target on a data point shares the nugget of that point.
    """

    covariance: PairCovariance
    points: FloatArray
    noise: FloatArray | float
    drift: FloatArray
    exact: bool


class Omissions(NamedTuple):
    """Groups of data to leave out in turn: ``point[start[i]:start[i + 1]]``.

    ``change`` is NaN for each entry whose point goes. A point without noise may be the
    average of data in several groups. It then stays, and its value changes by so much.
    """

    start: OffsetArray
    point: OffsetArray
    change: FloatArray


class Region(NamedTuple):
    """The boxes about some points (n, axes), whose half sides are ``spread``.

    With ``has_blocks``, the targets in it are blocks, with all their midpoints in it.
    """

    points: FloatArray
    spread: FloatArray | float = 0.0
    has_blocks: bool = False


class PortablePredictor(ABC):
    """A predictor with one set of values, which pickles without any factor or tree."""

    @abstractmethod
    def excerpt(self, region: Region) -> "PortablePredictor":
        """Return one with only the data that targets in a region need, or itself."""

    @abstractmethod
    def predict(
        self, targets: Targets, drift: FloatArray, with_variance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        """Do as `Predictor.predict`."""


class Predictor(ABC):
    """Kriges from fixed data points. Values are (n,), or (n, count) for many sets."""

    #: The data, with any noise that the solver had to add.
    data: KrigingData

    @abstractmethod
    def solve(self, values: FloatArray) -> Solution:
        """Do the work on the values that does not depend on the targets."""

    @abstractmethod
    def coefficients(self, solution: Solution) -> FloatArray:
        """Return the estimated coefficients of the drift."""

    @abstractmethod
    def predict(
        self,
        solution: Solution,
        targets: Targets,
        drift: FloatArray,
        with_variance: bool,
        progress: bool = False,
        executor: Executor | None = None,
        task_size: int | None = None,
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return the kriging means, and the variances if they are asked for."""

    @abstractmethod
    def portable(self, solution: Solution) -> PortablePredictor:
        """Return what another process needs to krige these values."""

    def means_at(
        self, targets: FloatArray, drift: FloatArray
    ) -> Callable[[Solution], FloatArray]:
        """Return a function for the means of many solutions at the same targets."""
        return lambda solution: self.predict(solution, targets, drift, False)[0]

    @abstractmethod
    def cross_validate(
        self, solution: Solution, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return the error of predicting each value from the others, and its variance.

        The variance includes the point's noise. It is infinite where the other points
        cannot estimate the drift.
        """

    @abstractmethod
    def leave_groups_out(
        self, solution: Solution, omissions: Omissions, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Do as `cross_validate` for each entry whose point goes, without its group.

        The other points must be able to estimate the drift. The errors are NaN for a
        group that is quicker, or more accurate, to krige anew.
        """

    def excess_variance(self, targets: FloatArray, drift: FloatArray) -> float:
        """Estimate the mean share by which variances exceed those from all the data."""
        return 0.0

    @abstractmethod
    def coincidences(self, targets: FloatArray) -> sparse.csr_array:
        """Return a one for each target (row) and data point (column) at one place."""


class Solver(ABC):
    """A way to solve. It holds no data, and pickles."""

    #: "global" or "local".
    name: ClassVar[str]

    @abstractmethod
    def predictor(
        self, data: KrigingData, regularise: bool, progress: bool = False
    ) -> Predictor:
        """Prepare to krige; with ``regularise``, from nearly singular data too."""

    @abstractmethod
    def likelihood(self, data: LikelihoodData, moving: bool = False) -> Likelihood:
        """Prepare the likelihood; ``moving`` if supports or anisotropy will change."""

    @abstractmethod
    def square_root(
        self, covariance: PairCovariance, points: FloatArray, progress: bool = False
    ) -> Callable[[FloatArray], FloatArray]:
        """Return the map from white noise (n, count) to fields at distinct points."""
