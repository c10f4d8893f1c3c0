"""What SRF and CondSRF share: missing positions, and overrides that they skip."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

AXES = [0.0, np.nan, 1.0, 2.0], [np.nan, 0.5, 1.5, 4.0]
DATA = [[0.0, 1.0, 3.0], [0.5, 2.0, 1.0]], [1.0, 3.0, 2.0]


@pytest.mark.parametrize("mesh_type", ["structured", "unstructured"])
@pytest.mark.parametrize("generator", ["RandMeth", "VectorField"])
def test_a_missing_position_gets_nan_as_in_gstools(mesh_type, generator):
    model = gs.Gaussian(dim=2, nugget=0.1)
    ours, theirs = (p.SRF(model, generator=generator, seed=1) for p in (ck, gs))
    expected = theirs(AXES, mesh_type=mesh_type)
    assert_allclose(ours(AXES, mesh_type=mesh_type), expected, atol=1e-9)
    assert_array_equal(ours.pos, AXES)
    assert (np.isnan(ours.ensemble(None, 2)) == np.isnan(expected)).all()


def test_a_missing_longitude_spoils_no_other_trend():
    options = {"trend": lambda lat, lon: lon, "seed": 1}
    ours, theirs = (p.SRF(gs.Gaussian(latlon=True), **options) for p in (ck, gs))
    assert_allclose(ours(AXES), theirs(AXES), atol=1e-9)


def test_a_grid_with_missing_nodes_is_still_conditioned():
    conditioned = ck.CondSRF(ck.Krige(ck.Wendland(dim=2, len_scale=3), *DATA))
    field = conditioned.structured(AXES, seed=1)
    assert_array_equal(np.isnan(field), np.isnan(np.add.outer(*AXES)))
    assert_array_equal(np.isnan(conditioned.krige.krige_var), np.isnan(field))
    assert field[0, 1] == pytest.approx(1.0)
    assert_allclose(conditioned.ensemble(None, 1)[0], field, atol=1e-12)


def test_no_override_is_skipped_in_silence():
    def subclass(base, step):
        return type("Mine", (base,), {step: lambda self: None})

    model = ck.Wendland(dim=2)
    with pytest.raises(TypeError, match="Mine overrides pre_pos"):
        subclass(ck.SRF, "pre_pos")(model)
    with pytest.raises(TypeError, match="Mine overrides get_scaling"):
        subclass(ck.CondSRF, "get_scaling")(ck.Krige(model, *DATA))
    with pytest.warns(UserWarning, match="Mine overrides __call__"):
        ck.CondSRF(subclass(ck.Krige, "__call__")(model, *DATA))
