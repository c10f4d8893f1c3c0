"""List the public names of whichever version of cskern is imported."""

import inspect

import cskern as ck

PACKAGES = (
    "models",
    "radial",
    "sparse",
    "fitting",
    "krige",
    "fields",
    "sphere",
    "extremes",
)


def exports():
    """Return all exported objects, by names such as ``ck.krige.Simple``."""
    packages = {"ck": ck} | {f"ck.{name}": getattr(ck, name) for name in PACKAGES}
    return {
        f"{prefix}.{name}": getattr(package, name)
        for prefix, package in packages.items()
        for name in package.__all__
    }


def public_members(cls):
    """Return the public methods and attributes that cskern gives a class."""
    return {
        name: inspect.getattr_static(cls, name)
        for base in cls.__mro__
        if base.__module__.startswith("cskern")
        for name in vars(base)
        if name == "__call__" or not name.startswith("_")
    }
