"""Wendland's recursion in exact integers of any size."""

from math import gcd


def wendland_factor(numerator, denominator, int k):
    """Return coprime integers p with psi_{l,k} proportional to (1-r)^(l+k) p(r).

    ``l`` is ``numerator / denominator``, and the lowest power comes first.
    """
    cdef:
        list factor = [1], raised
        int order, i
    for order in range(k):
        # q_i = (p_{i-1} + (i+1) q_{i+1}) / (l + order + 1 + i), from the top down.
        # `divisor` gathers the denominators so far; they are made common afterwards.
        raised = [0] * (order + 2)
        term, divisor = 0, 1
        for i in range(order + 1, -1, -1):
            term *= i + 1
            if i:
                term += factor[i - 1] * divisor
            term *= denominator
            raised[i] = term
            divisor *= numerator + (order + 1 + i) * denominator
        divisor = 1
        for i in range(1, order + 2):
            divisor *= numerator + (order + i) * denominator
            raised[i] *= divisor
        common = gcd(*raised)
        factor = [term // common for term in raised]
    return factor


def expand(factor, int exponent):
    """Return the coefficients of (1-r)^exponent times a polynomial."""
    cdef:
        list terms = list(factor), expanded = [0] * (len(terms) + exponent)
        int i, j
    binomial = 1
    for j in range(exponent + 1):
        for i in range(len(terms)):
            expanded[i + j] += binomial * terms[i]
        binomial = binomial * (j - exponent) // (j + 1)
    return expanded
