"""Read the groups of a cross-validation: a label for each datum, or random folds."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._inputs import as_count
from cskern._utils._seeds import as_entropy
from cskern._utils._types import BoolArray, OffsetArray


class Groups(NamedTuple):
    """The number of each kept datum's group, and the label of each group."""

    number: OffsetArray
    labels: Any
    are_single: bool = False


def single_data(labels: OffsetArray) -> Groups:
    """Return a group for each datum; a message names it by its label."""
    return Groups(np.arange(labels.size), labels, are_single=True)


def read_groups(groups: Any, kept: BoolArray, seed: Any) -> Groups:
    """Read the argument ``groups``; ``kept`` marks the given data that have a value."""
    size = int(kept.sum())
    if groups is None:
        found = single_data(np.flatnonzero(kept))
    elif isinstance(groups, numbers.Real):
        folds = as_count(groups, "groups, as a number of folds,", 2)
        if folds > size:
            raise ValueError(f"groups asks for {folds} folds of only {size} data.")
        order = np.random.default_rng(as_entropy(seed)).permutation(size)
        found = Groups(order % folds, np.arange(folds))
    else:
        found = _by_label(groups, kept.ravel())
    if len(found.labels) < 2:
        raise ValueError(
            "The data with a value form a single group, and none would be left to "
            "krige it from. Cross-validation needs at least two groups."
        )
    return found


def _by_label(groups: Any, kept: BoolArray) -> Groups:
    # NumPy would turn the numbers and NaN in a list of names into text.
    labels = np.asarray(groups, object if isinstance(groups, list | tuple) else None)
    labels, places = labels.ravel(), np.flatnonzero(kept)
    if labels.size not in (kept.size, places.size):
        also = f", or the {places.size} with a value" if not kept.all() else ""
        raise ValueError(
            "groups must be a number of folds, or have a label for each of the "
            f"{kept.size} data{also}, but has {labels.size}."
        )
    is_missing = np.zeros(labels.size, bool)
    if np.ma.isMaskedArray(groups):
        is_missing = np.ma.getmaskarray(groups).ravel()
    if labels.size == kept.size:
        labels, is_missing = labels[kept], is_missing[kept]
    if labels.dtype == object:  # which need have no order
        number_of = {label: k for k, label in enumerate(dict.fromkeys(labels))}
        number = np.fromiter(map(number_of.__getitem__, labels), np.int64, labels.size)
        names: Any = list(number_of)
        is_missing |= np.array(list(map(_is_missing, names)))[number]
    else:
        names, number = np.unique(labels, return_inverse=True)
        is_missing |= labels != labels
    if is_missing.any():
        raise ValueError(
            f"groups has no label for data point {places[np.argmax(is_missing)]}, "
            "which has a value."
        )
    return Groups(number, names)


def _is_missing(label: Any) -> bool:
    # pandas is optional, and its NA cannot be compared.
    return label is None or type(label).__name__ == "NAType" or bool(label != label)
