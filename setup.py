"""Build every ``.pyx`` file of the package as an extension module."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Bounds checks and AddressSanitizer, for testing the compiled code.
CHECKED = os.environ.get("CSKERN_CHECKED_BUILD") == "1"

if sys.platform == "win32":
    compile_flags, link_flags = [], []
else:
    # Without errno and traps the compiler may vectorise sqrt and comparisons;
    # without contraction the results are the same on every processor.
    compile_flags = ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
    link_flags = ["-fsanitize=address"] if CHECKED else []
    compile_flags += ["-O1", "-g", *link_flags] if CHECKED else ["-O3", "-g0"]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[source.parent.as_posix()],
        depends=[header.as_posix() for header in source.parent.glob("*.h")],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )
    for source in sorted(Path("cskern").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
