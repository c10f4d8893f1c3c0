"""Exact random fields with the interface of ``gstools.SRF``."""

from concurrent.futures import Executor
from typing import Any

import gstools as gs
import numpy as np
from numpy.typing import ArrayLike

from cskern._utils._inputs import as_finite
from cskern._utils._types import FloatArray
from cskern.fields._generators import (
    SeededGenerator,
    by_name,
    entropy_for,
    source_factory,
)
from cskern.fields._layout import Layout
from cskern.fields._simulated_field import SimulatedField
from cskern.fields._simulation import Simulation
from cskern.sparse._covariance import PairCovariance


class SRF(gs.SRF, SimulatedField):
    """Gaussian random fields that have exactly the covariance of a compact model.

    It is a :class:`gstools.SRF`, with the same calls, transforms, plots and export. A
    regular grid is drawn by circulant embedding, and other positions by the sparse
    Cholesky factor. Either is kept for further draws, until the model or the positions
    change. Unlike in GSTools, a seed gives another field when the positions change;
    `MovingAverage` is the generator without that property.

    Parameters
    ----------
    model : gstools.CovModel
        A model with compact support, or one of ``cskern.sphere``.
    mean, trend : float or callable, optional
        The mean, added before the normalizer is undone, and the trend, added after.
    normalizer : gstools.normalizer.Normalizer, optional
        A transform of the values to a normal distribution.
    upscaling : {"no_scaling", "coarse_graining"}, optional
        How ``point_volumes`` change the variance.
    generator : str or type, optional
        `Exact`, `CirculantEmbedding`, `SparseCholesky`, `MovingAverage`,
        `sphere.Harmonics` or one of GSTools' generators, or its name.
    **generator_kwargs
        The generator's arguments, such as ``seed``.
    """

    def __init__(
        self,
        model: gs.CovModel,
        mean: Any = 0.0,
        normalizer: Any = None,
        trend: Any = None,
        upscaling: str = "no_scaling",
        generator: Any = "Exact",
        **generator_kwargs: Any,
    ) -> None:
        super().__init__(
            model, mean, normalizer, trend, upscaling, generator, **generator_kwargs
        )

    def set_generator(self, generator: Any, **generator_kwargs: Any) -> None:
        """Replace the generator; the arguments are as in the constructor."""
        super().set_generator(by_name(generator), **generator_kwargs)

    def __call__(
        self,
        pos: ArrayLike | None = None,
        seed: Any = np.nan,
        point_volumes: ArrayLike = 0.0,
        mesh_type: str = "unstructured",
        post_process: bool = True,
        store: Any = True,
        *,
        progress: bool = False,
    ) -> FloatArray:
        """Draw one field.

        Parameters
        ----------
        pos : array_like, optional
            Points of shape (dim, n), or the axes of a grid. Default: the last ones.
        seed : int, numpy.random.Generator or None, optional
            None draws a random seed. The default, NaN, keeps the last one.
        point_volumes : float or array_like, optional
            The volumes of the elements, for ``upscaling``.
        mesh_type : {"unstructured", "structured"}, optional
            Which of the two ``pos`` holds.
        post_process : bool, optional
            Whether to apply the mean, the normalizer and the trend.
        store : bool or str, optional
            Whether, or under which name, to store the field.
        progress : bool, optional
            Whether to show a progress bar for a factorisation.

        Returns
        -------
        numpy.ndarray
        """
        generator = self.generator
        if not isinstance(generator, SeededGenerator):
            return super().__call__(
                pos, seed, point_volumes, mesh_type, post_process, store
            )
        name, save = self.get_store_config(store)
        layout = self._layout(pos, mesh_type)
        scale = self._upscaling_factor(layout, point_volumes)
        generator.update(self.model, seed)
        simulation = generator._simulation(generator._covariance, layout, progress)
        field = simulation.draw(generator._entropy, range(1))[0] * scale
        self.set_pos(layout.pos, layout.mesh_type)
        return self.post_field(field, name, post_process, save)

    def ensemble(
        self,
        pos: ArrayLike | None,
        size: int,
        mesh_type: str = "unstructured",
        seed: Any = np.nan,
        *,
        point_volumes: ArrayLike = 0.0,
        post_process: bool = True,
        progress: bool = False,
        executor: Executor | None = None,
    ) -> FloatArray:
        """Draw independent fields in batches, through one factor or spectrum.

        Field i depends on the seed and i alone, and with cskern's generators field 0
        is the one that a call gives. The stored positions, fields and seed stay as
        they are.

        Parameters
        ----------
        pos, mesh_type, seed, point_volumes, post_process, progress
            As in a call.
        size : int
            The number of fields.
        executor : concurrent.futures.Executor, optional
            Where to draw the batches; the result is the same. The factor is never
            sent: each worker process rebuilds it once, and so needs the memory for it.

        Returns
        -------
        numpy.ndarray, shape (size, ...)
            The other axes are those of one field.
        """
        generator, layout = self.generator, self._layout(pos, mesh_type)
        entropy = entropy_for(generator, seed)
        scale = self._upscaling_factor(layout, point_volumes)
        fields = self._empty_ensemble(layout, size)
        if isinstance(generator, SeededGenerator):
            snapshot = generator._snapshot(self.model)
            simulation = generator._simulation(snapshot, layout, progress)
        else:  # which may take a model without compact support
            snapshot = PairCovariance(self.model)
            simulation = Simulation(source_factory(generator), snapshot, layout)
        simulation.fill(fields, entropy, executor, progress)
        fields.reshape(-1, layout.size)[...] *= scale
        return self._finish_ensemble(layout, fields, post_process)

    def _upscaling_factor(self, layout: Layout, point_volumes: ArrayLike) -> Any:
        volumes = as_finite(point_volumes, "point_volumes").ravel()
        if volumes.size not in (1, layout.size) or (volumes < 0).any():
            raise ValueError(
                f"point_volumes must be one volume or {layout.size}, none negative."
            )
        if not (volumes.any() and self.model.sill):
            return 1.0
        return np.sqrt(self.upscaling_func(self.model, volumes) / self.model.sill)
