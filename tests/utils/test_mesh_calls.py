"""``structured`` and ``unstructured`` show the arguments that they take."""

import inspect
import pickle

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cskern as ck

MODEL, AXES = ck.Wendland(dim=2), [[0.0, 0.3], [0.1, 0.2]]


def make_krige(kind=ck.krige.Ordinary):
    return kind(MODEL, [[0.0, 0.5], [0.0, 0.4]], [1.0, 2.0])


@pytest.mark.parametrize("mesh_type", ["structured", "unstructured"])
@pytest.mark.parametrize(
    "make",
    [
        make_krige,
        lambda: ck.SRF(MODEL, seed=1),
        lambda: ck.CondSRF(make_krige(), seed=1),
    ],
)
def test_the_shown_defaults_give_the_result_of_a_call(make, mesh_type):
    field = make()
    method = getattr(field, mesh_type)
    signature = inspect.signature(method)
    of_call = inspect.signature(field.__call__).parameters
    assert signature.parameters.keys() == of_call.keys() - {"mesh_type"}
    bound = signature.bind(AXES)
    bound.apply_defaults()
    expected = field(AXES, mesh_type=mesh_type)
    assert_array_equal(method(*bound.args, **bound.kwargs), expected)
    assert_array_equal(pickle.loads(pickle.dumps(method))(), expected)
    unbound = getattr(type(field), mesh_type)
    assert pickle.loads(pickle.dumps(unbound)) is unbound
    assert "mesh_type" not in method.__doc__


def test_the_methods_of_subclasses_and_of_other_bases_are_reached():
    class Theirs(gs.Krige):
        def structured(self, pos, **options):
            return super().structured(np.add(pos, 0.1), **options)

    class Mine(ck.Krige, Theirs):
        def __call__(self, pos, factor=1, **options):
            return factor * super().__call__(pos, **options)[0]

    expected = 3 * make_krige().structured(np.add(AXES, 0.1))[0]
    assert_array_equal(make_krige(Mine).structured(AXES, factor=3), expected)
