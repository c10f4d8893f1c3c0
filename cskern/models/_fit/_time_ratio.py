"""Whether the ratio of time to space is the user's, or still to be fitted."""

import gstools as gs


def lacks_time_ratio(model: gs.CovModel) -> bool:
    """Tell if a temporal model's ratio is the default 1, or left by an earlier fit."""
    # The models on the sphere have a length of their own for time.
    if not model.temporal or model.dim == 1 or hasattr(model, "_pair_covariance"):
        return False
    return model.anis[-1] in (1, vars(model).get("_fitted_time_ratio"))


def note_fitted_time_ratio(model: gs.CovModel) -> None:
    """Keep the next fit from taking the present ratio for the user's."""
    model._fitted_time_ratio = float(model.anis[-1])
