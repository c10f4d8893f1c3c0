"""The models of ``cskern.sphere`` go through the same code as the Euclidean ones."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.sampler_matrices import sampler_covariance, sampler_of
from numpy.testing import assert_allclose

import cskern as ck
from cskern import sphere

AXES = [np.linspace(-90, 90, 5), np.linspace(0, 360, 7), np.arange(3.0)]
SPACE = sphere.GreatCircle(ck.Wendland(dim=3, len_scale=2.0))
MODELS = [
    SPACE,
    sphere.Product(SPACE, ck.Askey(dim=1, len_scale=2.5)),
    sphere.Gneiting(),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_fields_on_a_global_grid_are_exact_and_honour_data(model):
    axes = AXES[: model.field_dim]
    pos = gs.generate_grid(axes)
    covariance = sampler_covariance(sampler_of(ck.SRF(model), axes, "structured"))
    assert_allclose(covariance, dense_covariance(model, pos), rtol=0, atol=1e-12)

    nodes, values = [0, len(pos[0]) // 2], [1.0, -2.0]
    field = ck.CondSRF(ck.krige.Ordinary(model, pos[:, nodes], values))
    fields = field.ensemble(axes, 2, "structured", seed=1)
    assert_allclose(fields.reshape(2, -1)[:, nodes], [values] * 2, atol=1e-12)
    assert_allclose(fields[:, :, 0], fields[:, :, -1], atol=1e-12)


def test_the_euclidean_methods_refuse_a_model_on_the_sphere():
    with pytest.raises(ValueError, match="on a sphere"):
        ck.SRF(SPACE, generator="CirculantEmbedding").structured(AXES[:2])
    for refused in ck.MovingAverage, ck.diagnose, ck.convolution_root:
        with pytest.raises(ValueError, match="not a function of Euclidean distance"):
            refused(SPACE)
