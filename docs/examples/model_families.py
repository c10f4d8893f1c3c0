"""
The families of models
======================

Every correlation ends exactly at its support. The families differ in how smooth
they are at the origin, and in how early they fall toward zero.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import cskern as ck

plane = {"dim": 2}
matern = gs.Matern(nu=1.0, len_scale=0.3, **plane)
source = ck.Wendland(dim=4)
panels = {
    "Wendland": {f"k={k}": ck.Wendland(k=k, **plane) for k in (0, 1, 2, 6)},
    "GeneralizedWendland, mu=4": {
        f"kappa={kappa}": ck.GeneralizedWendland(kappa=kappa, mu=4, **plane)
        for kappa in (-0.3, 0, 0.5, 2.5)
    },
    "Rough at the origin": {
        "Spherical": ck.Spherical(**plane),
        "Askey(mu=3)": ck.Askey(mu=3, **plane),
        "GeneralizedAskey(k=0)": ck.GeneralizedAskey(k=0, m=2, **plane),
        "TruncatedPower": ck.TruncatedPower(**plane),
    },
    "Self-convolutions": {
        "EuclidHat": ck.EuclidHat(**plane),
        "MinimumVariance": ck.MinimumVariance(**plane),
        "Wu(k=1, l=4)": ck.Wu(l=4, **plane),
    },
    "Other families": {
        "Buhmann(delta=0.5)": ck.Buhmann(delta=0.5, **plane),
        "Trigub(n=2)": ck.Trigub(n=2, **plane),
        "WendlandDifference": ck.WendlandDifference(**plane),
    },
    "Made from other models": {
        "Tapered": ck.Tapered(matern, ck.Wendland(**plane)),
        "montee": ck.montee(ck.Askey(dim=4)),
        "hole_effect": ck.hole_effect(source),
        "turning_bands": ck.turning_bands(ck.Wendland(dim=3), 1),
    },
}

lags = np.linspace(0, 1.1, 441)
figure, axes = plt.subplots(2, 3, figsize=(11, 6.2), sharex=True, layout="constrained")
for ax, (title, models) in zip(axes.flat, panels.items(), strict=True):
    for label, model in models.items():
        ax.plot(lags, model.correlation(lags), label=label)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_title(title)
    ax.legend(frameon=False, fontsize=9)
figure.supxlabel("lag / support")
figure.supylabel("correlation")
figure.savefig("model_families.png", dpi=90)
