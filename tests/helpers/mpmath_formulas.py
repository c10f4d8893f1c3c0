"""The families' correlations and spectral densities, from mpmath."""

import mpmath as mp


def buhmann_cor(delta, mu, nu, alpha, r, q=2):
    """Integrate the definition; q = 1 gives the generalized Askey functions."""
    delta, mu, nu, alpha, r = map(mp.mpf, (delta, mu, nu, alpha, r))
    depth = -mp.log(r)

    def integrand(x, y):  # x = -log(s) and y = depth - x, each exact near its own 0
        powers = (-mp.expm1(-q * y)) ** (nu - 1) * (-mp.expm1(-delta * x)) ** (mu - 1)
        return powers * mp.exp(-alpha * x)

    # Powers of the variables remove the singularities at both ends.
    half, a, b = depth / 2, 1 / min(mu, 1), 1 / min(nu, 1)
    unit = integrand(half, half)

    def folded(t):
        x, y = half * t**a, half * t**b
        both = a * x * integrand(x, depth - x) + b * y * integrand(depth - y, y)
        return both / t / unit

    total = mp.quad(folded, [0, 0.2, 1])
    return total * unit * delta / mp.beta(alpha / delta, mu)


def buhmann_moment(delta, mu, nu, alpha, q=2):
    """Return the function that gives the integral of r^(p-1) cor(r)."""

    def moment(p):
        outer = mp.beta((mp.mpf(alpha) + p) / delta, mu)
        return (
            mp.beta(mp.mpf(p) / q, nu)
            * outer
            / (q * mp.beta(mp.mpf(alpha) / delta, mu))
        )

    return moment


def _unit(dim):
    half = mp.mpf(dim) / 2
    return 2 * mp.pi**half / mp.gamma(half) / (2 * mp.pi) ** dim


def density_from_moments(moment, dim, w):
    """Sum the power series of the spectral density, with the digits that it needs."""
    with mp.workdps(30 + int(w / 2)):
        total, factor = 0, mp.mpf(1)
        for j in range(int(1.4 * w) + 40):
            total += factor * moment(dim + 2 * j)
            factor *= -(mp.mpf(w) ** 2) / (2 * (j + 1) * (dim + 2 * j))
        return _unit(dim) * total


def wendland_cor(mu, kappa, r):
    """Return the generalized Wendland function, through Gauss's 2F1."""
    mu, kappa, r = map(mp.mpf, (mu, kappa, r))
    if r >= 1:
        return mp.mpf(0)
    shape = mu / 2, (mu + 1) / 2, kappa + mu + 1
    ratio = mp.hyp2f1(*shape, 1 - r**2, maxterms=10**5) / mp.hyp2f1(*shape, 1)
    return (1 - r**2) ** (kappa + mu) * ratio


def wendland_density(mu, kappa, dim, w):
    """Return the generalized Wendland function's spectral density, through 1F2."""
    mu, kappa, w = map(mp.mpf, (mu, kappa, w))
    a = mp.mpf(dim + 1) / 2 + kappa
    shape = mp.hyp1f2(a, a + mu / 2, a + (mu + 1) / 2, -(w**2) / 4, maxprec=40_000)
    return _unit(dim) * buhmann_moment(1, mu, kappa + 1, 2 * kappa + 1)(dim) * shape
