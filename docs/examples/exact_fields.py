"""
Exact random fields, beside GSTools' own
========================================

The top row shows a spherical field from each package, and their variograms. GSTools
sums waves whose lengths it samples from a numerical spectrum, which here makes the
field too rough. cskern's field has the model's covariance exactly.

The bottom row conditions a smooth field on a few data. Both packages pass through the
data and have the kriging variance. GSTools rescales an unconditional field, so its
draws leave a datum to the same side on the left and right, with a kink. cskern's have
the conditional covariance, and cross the data smoothly.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import cskern as ck

PACKAGES = {"cskern": (ck, "C0"), "GSTools": (gs, "C1")}
figure, (top, bottom) = plt.subplots(2, 3, figsize=(11, 6.4), layout="constrained")

# Unconditional fields: the same call in both packages.
model = gs.Spherical(dim=2, len_scale=12)
axes, lags = [np.arange(128.0)] * 2, np.arange(1, 21)
for panel, (name, (package, colour)) in zip(top, PACKAGES.items(), strict=False):
    srf = package.SRF(model)
    fields = [srf.structured(axes, seed=seed) for seed in range(3)]
    panel.imshow(fields[0].T, origin="lower", cmap="RdBu_r", vmin=-3, vmax=3)
    panel.set_title(name)
    variograms = [gs.vario_estimate_axis(field)[lags] for field in fields]
    top[2].plot(lags, np.mean(variograms, axis=0), "o", color=colour, label=name)
top[2].plot(lags, model.variogram(lags), "k", label="model")
top[2].set(
    title="Variogram, mean of 3 fields", xlabel="lag", xscale="log", yscale="log"
)
top[2].legend()

# Conditioned fields.
model = ck.Wendland(dim=1, k=2, len_scale=8)
pos, values, x = [1.0, 5.0, 9.0], [0.5, -0.3, 0.8], np.linspace(0, 10, 201)
beside_datum = np.searchsorted(x, [4.5, 5.5])
for panel, (name, (package, colour)) in zip(bottom, PACKAGES.items(), strict=False):
    conditioned = package.CondSRF(package.krige.Simple(model, pos, values))
    draws = np.array([conditioned(x, seed=seed) for seed in range(60)])
    panel.plot(x, draws[:10].T, color=colour, linewidth=0.8)
    panel.plot(pos, values, "ko")
    panel.set(title=f"{name}, conditioned", ylim=(-2, 2))
    pair = draws[:, beside_datum].T
    label = f"{name}: correlation {np.corrcoef(pair)[0, 1]:+.2f}"
    bottom[2].plot(*pair, ".", color=colour, label=label)
bottom[2].set(title="Either side of a datum", xlabel="x = 4.5", ylabel="x = 5.5")
bottom[2].legend()

figure.savefig("exact_fields.png", dpi=80)
