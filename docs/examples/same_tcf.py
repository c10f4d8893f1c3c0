"""
Extremes with the same tail correlation
=======================================

Max-stable fields can look very different, and yet share one tail correlation function
(TCF).

These are Examples 4 and 6 of Strokorb, Ballani and Schlather (2015). The top row has
the TCF erfc(sqrt(h)), and the bottom row erfc(0.45 sqrt(1 - exp(-h))). The fields
have Gumbel margins. On the right, madograms of 4,000 fields meet the common curve.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

from cskern import extremes as ex

# The radial storms live in space, and the pictures show a plane through them.
in_space = ex.PoweredErfc(dim=3, nu=0.5)
example_4 = {
    "Brown-Resnick": ex.BrownResnick(ex.PowerVariogram(0.25, 1.0, dim=2)),
    "Poisson storms": ex.PoissonStorms(ex.PoweredErfc(dim=2, nu=0.5)),
    "Moving maxima": ex.MovingMaxima(in_space),
    "Random balls": ex.RandomBalls(in_space),
}
bounded = ex.BrownResnick(gs.Exponential(dim=2, var=0.81))
example_6 = {
    "Brown-Resnick": bounded,
    "Extremal Gaussian": ex.convert(bounded, ex.ExtremalGaussian),
    "Extremal binary Gaussian": ex.convert(bounded, ex.ExtremalBinaryGaussian),
}

axis = np.linspace(0, 3, 48)
transect = np.arange(16) * 0.2
edges = transect[:-1] + 0.1

figure, panels = plt.subplots(2, 5, figsize=(14, 5.6), layout="constrained")
for row, example in zip(panels, (example_4, example_6), strict=True):
    for panel, (name, process) in zip(row, example.items(), strict=False):
        grid = [axis, axis, [0.0]][: process.dim]
        field = process.simulate(grid, seed=3, mesh_type="structured", margins="gumbel")
        panel.imshow(field.squeeze().T, origin="lower", extent=(0, 3, 0, 3))
        panel.set_title(name)

        sites = np.zeros((process.dim, transect.size))
        sites[0] = transect
        lags, tcf = ex.madogram(sites, process.simulate(sites, 4000, seed=1), edges)
        row[-1].plot(lags, tcf, ".", label=name)
        print(f"{name}: madogram within {np.abs(tcf - process.tcf(lags)).max():.3f}")
    curve = np.linspace(0, 3, 300)
    row[-1].plot(curve, process.tcf(curve), "k", linewidth=1, zorder=0)
    row[-1].set(xlabel="distance", ylabel="TCF", ylim=(0, 1))
    row[-1].legend(fontsize="small")
panels[1, 3].remove()
figure.savefig("same_tcf.png", dpi=75)
