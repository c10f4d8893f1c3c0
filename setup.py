"""Build every ``.pyx`` file of the package as an extension module.

pip builds in a new temporary environment each time, so timestamps cannot tell what is
up to date. Finished extensions are kept in ``build/`` under a digest of their inputs.
"""

import copy
import hashlib
import os
import re
import shutil
import sys
import sysconfig
from importlib.metadata import version
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Bounds checks and AddressSanitizer, for testing the compiled code.
CHECKED = os.environ.get("CSKERN_CHECKED_BUILD") == "1"
# Cython's memoryview code is most of a small extension, so all share one copy of it.
RUNTIME = "cskern._utils._cython_runtime"
DIRECTIVES = (
    f"language_level=3,boundscheck={CHECKED},initializedcheck={CHECKED},"
    "wraparound=False,cdivision=True,auto_pickle=False,binding=False"
)

if sys.platform == "win32":
    compile_flags, link_flags = [], []
else:
    # Without errno and traps the compiler may vectorise sqrt and comparisons;
    # without contraction the results are the same on every processor.
    compile_flags = ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
    link_flags = ["-fsanitize=address"] if CHECKED else []
    compile_flags += ["-O1", "-g", *link_flags] if CHECKED else ["-O3", "-g0"]


def digest(extension: Extension) -> str:
    """Return a name that changes with anything that the binary depends on."""
    files = [__file__, *extension.sources, *extension.depends]
    variables = "CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "ARCHFLAGS"
    inputs = [
        *(Path(file).read_bytes() for file in files),
        version("Cython"),
        *map(os.environ.get, variables),
        *(sys.version, sysconfig.get_config_var("EXT_SUFFIX"), CHECKED),
    ]
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


class CachedBuild(build_ext):
    """Translates and compiles the extensions side by side, unless they are kept."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extension(self, ext: Extension) -> None:
        folder = Path("build/extensions", ext.name)
        kept, target = folder / digest(ext), Path(self.get_ext_fullpath(ext.name))
        if not kept.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            target.unlink(missing_ok=True)
            super().build_extension(self.translated(ext, folder))
            # In two steps, so that an interrupted build leaves no half of a file.
            Path(shutil.copy(target, folder)).replace(kept)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(kept, target)

    def translated(self, ext: Extension, folder: Path) -> Extension:
        """Return the extension with its source in C."""
        source = str(folder / f"{ext.name.rpartition('.')[2]}.c")
        if ext.name == RUNTIME:
            arguments = [f"--generate-shared={source}"]
        else:
            arguments = [f"--shared={RUNTIME}", "-o", source, *ext.sources]
        self.spawn([sys.executable, "-m", "cython", "-X", DIRECTIVES, *arguments])
        ext = copy.copy(ext)
        ext.sources = [source]
        return ext


def find(*patterns: str) -> list[str]:
    files = (file for pattern in patterns for file in Path("cskern").rglob(pattern))
    return sorted(file.as_posix() for file in files)


def headers_of(file: str) -> set[str]:
    """Return the package's .pxd and .h files that a source file reads, at any depth."""
    own = Path(file).with_suffix(".pxd").name if file.endswith(".pyx") else None
    text = Path(file).read_text()
    names = {own, *re.findall(r'(?:extern from|#include) "(?:.*/)?(.+?)"', text)}
    names |= {f"{name}.pxd" for name in re.findall(r"\.(\w+) cimport", text)}
    # No two files of the package share a name.
    read = [header for header in find("*.pxd", "*.h") if Path(header).name in names]
    return set(read).union(*map(headers_of, read))


flags = {"extra_compile_args": compile_flags, "extra_link_args": link_flags}
extensions = [
    Extension(
        source.removesuffix(".pyx").replace("/", "."),
        [source],
        include_dirs=[os.path.dirname(source), "."],
        depends=sorted(headers_of(source)),
        **flags,
    )
    for source in find("*.pyx")
]

setup(
    ext_modules=[Extension(RUNTIME, [], **flags), *extensions],
    cmdclass={"build_ext": CachedBuild},
)
