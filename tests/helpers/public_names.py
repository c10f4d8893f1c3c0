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


def is_forwarded(package, name):
    """Tell whether a name is exported only because GSTools exports it."""
    stored = name in vars(package) and not inspect.ismodule(vars(package)[name])
    return not stored or name == "__version__"


def exports():
    """Return cskern's own exported objects, by names such as ``ck.krige.Simple``."""
    packages = {"ck": ck} | {f"ck.{name}": getattr(ck, name) for name in PACKAGES}
    return {
        f"{prefix}.{name}": getattr(package, name)
        for prefix, package in packages.items()
        for name in package.__all__
        if name in PACKAGES or not is_forwarded(package, name)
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
