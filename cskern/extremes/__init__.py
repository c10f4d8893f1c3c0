"""Tail correlation functions (TCFs) and max-stable fields.

After Strokorb, Ballani and Schlather (2015). ``_tcf/`` checks and transforms TCFs,
``_processes/`` has the processes, and ``_estimation/`` fits them to block maxima.
``_simulation/`` draws their fields exactly, by the extremal functions of Dombry,
Engelke and Oesting (2016).
"""

from cskern.extremes._estimation._madogram import madogram
from cskern.extremes._estimation._madogram_fit import MadogramFit, fit_madogram
from cskern.extremes._processes._conversion import convert
from cskern.extremes._processes._derived_processes import BallProduct, TurningBands
from cskern.extremes._processes._gaussian import (
    BrownResnick,
    ExtremalBinaryGaussian,
    ExtremalGaussian,
    VarianceMixedBrownResnick,
)
from cskern.extremes._processes._poisson import PoissonStorms
from cskern.extremes._processes._power_variogram import PowerVariogram
from cskern.extremes._processes._process import MaxStableProcess
from cskern.extremes._processes._storms import (
    MixedMovingMaxima,
    MovingMaxima,
    RandomBalls,
)
from cskern.extremes._processes._tail_model import TailCorrelation
from cskern.extremes._tcf._check_tcf import TcfReport, check_tcf
from cskern.extremes._tcf._maps import (
    inverse_map_r,
    inverse_map_s,
    inverse_map_t,
    map_r,
    map_s,
    map_t,
)
from cskern.extremes._tcf._tcf_families import (
    Arctan,
    Dagum,
    GeneralizedCauchy,
    PoweredErfc,
)

__all__ = [
    "Arctan",
    "BallProduct",
    "BrownResnick",
    "Dagum",
    "ExtremalBinaryGaussian",
    "ExtremalGaussian",
    "GeneralizedCauchy",
    "MadogramFit",
    "MaxStableProcess",
    "MixedMovingMaxima",
    "MovingMaxima",
    "PoissonStorms",
    "PowerVariogram",
    "PoweredErfc",
    "RandomBalls",
    "TailCorrelation",
    "TcfReport",
    "TurningBands",
    "VarianceMixedBrownResnick",
    "check_tcf",
    "convert",
    "fit_madogram",
    "inverse_map_r",
    "inverse_map_s",
    "inverse_map_t",
    "madogram",
    "map_r",
    "map_s",
    "map_t",
]
