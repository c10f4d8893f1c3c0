# The names of the package for type checkers and editors, GSTools' among them.

from gstools import (
    DEGREE_SCALE as DEGREE_SCALE,
    EARTH_RADIUS as EARTH_RADIUS,
    KM_SCALE as KM_SCALE,
    PGS as PGS,
    RADIAN_SCALE as RADIAN_SCALE,
    Circular as Circular,
    CovModel as CovModel,
    Cubic as Cubic,
    Exponential as Exponential,
    Gaussian as Gaussian,
    HyperSpherical as HyperSpherical,
    Integral as Integral,
    JBessel as JBessel,
    Linear as Linear,
    Matern as Matern,
    Nugget as Nugget,
    Rational as Rational,
    Stable as Stable,
    SumModel as SumModel,
    SuperSpherical as SuperSpherical,
    TPLExponential as TPLExponential,
    TPLGaussian as TPLGaussian,
    TPLSimple as TPLSimple,
    TPLStable as TPLStable,
    generate_grid as generate_grid,
    generate_st_grid as generate_st_grid,
    rotated_main_axes as rotated_main_axes,
    standard_bins as standard_bins,
    to_vtk as to_vtk,
    to_vtk_structured as to_vtk_structured,
    to_vtk_unstructured as to_vtk_unstructured,
    vario_estimate_axis as vario_estimate_axis,
    vario_estimate_structured as vario_estimate_structured,
    vtk_export as vtk_export,
    vtk_export_structured as vtk_export_structured,
    vtk_export_unstructured as vtk_export_unstructured,
)

from cskern import (
    config as config,
    covmodel as covmodel,
    extremes as extremes,
    field as field,
    fields as fields,
    fitting as fitting,
    krige as krige,
    models as models,
    normalizer as normalizer,
    radial as radial,
    random as random,
    sparse as sparse,
    sphere as sphere,
    tools as tools,
    transform as transform,
    variogram as variogram,
)
from cskern._utils._warnings import (
    ApproximationWarning as ApproximationWarning,
    ValidityWarning as ValidityWarning,
)
from cskern.fields import *
from cskern.fitting import *
from cskern.fitting import vario_estimate as vario_estimate
from cskern.krige import Krige as Krige
from cskern.krige._cross_validation import CrossValidation as CrossValidation
from cskern.models import *
from cskern.radial import *
from cskern.sparse import *

__version__: str
vario_estimate_unstructured = vario_estimate
