import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from helpers.reference_tables import reference_rows
from hypothesis import given
from hypothesis import strategies as st

from cskern import wendland_polynomial


def by_fractions(l, k):
    """Integrate the expanded polynomial k times, and scale it to coprime integers."""
    terms = [Fraction((-1) ** i * math.comb(l, i)) for i in range(l + 1)]
    for _ in range(k):
        raised = [-term / (i + 2) for i, term in enumerate(terms)]
        terms = [-sum(raised), Fraction(0), *raised]
    multiple = math.lcm(*(term.denominator for term in terms))
    whole = [int(term * multiple) for term in terms]
    return [term // math.gcd(*whole) for term in whole]


def exact_values(l, k, c, r):
    """Return psi, psi' / r and (psi' / r)' / r in rational arithmetic."""
    terms = {i: term * Fraction(c) ** i for i, term in enumerate(by_fractions(l, k))}
    values = []
    for _ in range(3):
        values.append(sum(term * Fraction(r) ** i for i, term in terms.items()))
        terms = {i - 2: i * term for i, term in terms.items()}
    return values


def test_coefficients_match_the_reference():
    quantities = "coefficients", "factor_coefficients"
    for row in reference_rows("euclidean", family="wendland", quantity=quantities):
        found = getattr(wendland_polynomial(**row["params"]), row["quantity"])
        assert found == [int(term) for term in row["value"]]
        assert {type(term) for term in found} == {int}


def test_values_match_the_reference():
    quantities = ["psi_0", "psi_1", "psi_2"]
    for row in reference_rows("euclidean", family="wendland", quantity=quantities):
        psi = wendland_polynomial(**row["params"])
        function = [psi, psi.psi1, psi.psi2][quantities.index(row["quantity"])]
        assert function(row["x"]) == pytest.approx(float(row["value"]), 1e-13, 0)


@given(st.integers(1, 30), st.integers(0, 20))
def test_coefficients_equal_the_plain_recursion(l, k):
    assert wendland_polynomial(l, k).coefficients == by_fractions(l, k)


def test_a_high_order_is_exact_and_accurate():
    psi = wendland_polynomial(100, 80)
    assert psi.coefficients == by_fractions(100, 80)
    assert max(psi.coefficients) > 2**64
    # At the last radius (1 - r)^180 underflows, although the product does not.
    for r in 0.375, 0.9921875:
        expected = [float(value) for value in exact_values(100, 80, 1, r)]
        assert [psi(r), psi.psi1(r), psi.psi2(r)] == pytest.approx(expected, 1e-13, 0)


@given(
    st.integers(3, 12),
    st.integers(0, 8),
    st.sampled_from([1, 3, 0.1, Fraction(7, 3)]),
    st.sampled_from([1e-9, 0.3, 0.7, 1 - 1e-6, 1 - 1e-13]),
)
def test_values_are_accurate_up_to_the_edge(l, k, c, share):
    psi, r = wendland_polynomial(l, k, c), share / float(c)
    expected = [float(value) for value in exact_values(l, k, c, r)]
    assert [psi(r), psi.psi1(r), psi.psi2(r)] == pytest.approx(expected, 1e-13, 0)


def test_origin_edge_and_nan():
    psi = wendland_polynomial(3, 1, 2)
    np.testing.assert_equal(
        psi([0, -0.25, 0.5, np.inf, np.nan]), [1, 3 / 16, 0, 0, np.nan]
    )
    assert (psi.psi1(0), psi.psi2(0), psi.support, psi.degree) == (-80, np.inf, 0.5, 5)
    assert wendland_polynomial(1, 0).psi1([0, 0.5, 1]).tolist() == [-np.inf, -2, 0]
    assert wendland_polynomial(1, 0).psi2([0.5, 1]).tolist() == [8, 0]


def test_a_rational_scale_is_exact():
    psi = wendland_polynomial(3, 1, Fraction(1, 3))
    assert psi.coefficients[2:4] == [Fraction(-10, 9), Fraction(20, 27)]
    assert str(psi) == "(1 - 1/3 r)^4 (1 + 4/3 r)"


def test_prints_copies_and_compares():
    psi = wendland_polynomial(np.int64(4), 2.0)
    psi(0.5)
    assert str(psi) == "(1 - r)^6 (3 + 18 r + 35 r^2)"
    assert eval(repr(psi)) == pickle.loads(pickle.dumps(psi)) == copy.deepcopy(psi)
    assert len({psi, wendland_polynomial(4, 2), wendland_polynomial(4, 2, 2)}) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1), "l must be an integer >= 1"),
        ((3, 1.5), "k must be an integer"),
        ((3, 10**9), "k is limited to 300"),
        ((3, 1, 0), "c must be positive"),
        ((3, 1, np.nan), "c must be one finite number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        wendland_polynomial(*arguments)


def test_values_beyond_floats_are_refused():
    with pytest.raises(OverflowError, match="beyond the range of floats"):
        wendland_polynomial(30, 20, 10**100).psi2(0)
