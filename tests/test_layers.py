"""Imports point down the layers, solvers keep their insides, and names are distinct."""

import importlib
import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest
from helpers.public_names import is_forwarded

import cskern as ck
from cskern.sparse import _likelihood_interface, _solver

PACKAGE = Path(ck.__file__).parent
LAYERS = {
    "_utils": -1,
    "_numerics": 0,
    "radial": 1,
    "models": 2,
    "sparse": 3,
    "fitting": 4,
    "krige": 4,
    "fields": 5,
    "sphere": 6,
    "extremes": 7,
}
SOLVER_ROOMS = ("cskern.sparse._cholesky", "cskern.sparse._local")
FILES = sorted(
    path.relative_to(PACKAGE.parent)
    for path in PACKAGE.rglob("*")
    if path.suffix in (".py", ".pyi", ".pyx", ".pxd")
    # The stubs at the top only describe forwarded names; test_forwarding.py has them.
    and not (path.suffix == ".pyi" and path.parent == PACKAGE)
)
# Those inside functions and under TYPE_CHECKING count too.
IMPORT = re.compile(
    r"^\s*(?:c?import +([\w.]+)|from +([\w.]+) +c?import +(\([^)]*\)|.*))", re.MULTILINE
)


def read_modules():
    """Return the code of each module, without docstrings and comments."""
    modules = {}
    for file in FILES:
        name = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
        text = (PACKAGE.parent / file).read_text()
        code = re.sub(r'""".*?"""|#[^\n]*', "", text, flags=re.DOTALL)
        modules[name] = modules.get(name, "") + code
    return modules


MODULES = read_modules()


def imports_of(code):
    found = set()
    for plain, package, names in IMPORT.findall(code):
        inner = [f"{package}.{name}" for name in re.findall(r"\w+", names)]
        found |= {plain} if plain else {n if n in MODULES else package for n in inner}
    return found


def check_for_cycles(modules):
    graph = {name: imports_of(code) - {name} for name, code in modules.items()}
    TopologicalSorter(graph).prepare()


def solver_leaks(modules):
    """Return what code outside the solvers imports or reads of their insides."""
    inside = [name for name in modules if name.startswith(SOLVER_ROOMS)]
    outside = "".join(modules[name] for name in modules if name not in inside)
    defined = r"(?:\bdef |\bself\.|^    (?=\w+:))([a-z_]\w+)"
    # Members that only a solver's own classes have.
    members = {
        member
        for name in inside
        for member in re.findall(defined, modules[name], re.MULTILINE)
    } - set(re.findall(defined, outside, re.MULTILINE))
    holders = "solver|predictor|likelihood|terms|solution"
    declared = modules[_solver.__name__] + modules[_likelihood_interface.__name__]
    interface = set(re.findall(r"\w+", declared)) | set(dir(list))
    leaks = set()
    for name, code in modules.items():
        if name in inside:
            continue
        if name not in ("cskern.sparse", "cskern.sparse._choice"):
            leaks |= {m for m in imports_of(code) if m.startswith(SOLVER_ROOMS)}
        if name.startswith(("cskern.krige", "cskern.fitting", "cskern.fields")):
            body = IMPORT.sub("", code)
            leaks |= set(re.findall(rf"\b_?(?:{holders})\.(\w+)", body)) - interface
            leaks |= set(re.findall(r"(?<!\bnp)\.(\w+)\b(?!\()", body)) & members
    return leaks


def test_imports_point_down():
    for name in MODULES.keys() - {"cskern"}:
        package = name.split(".")[1]
        for module in imports_of(MODULES[name]):
            top, *parts = module.split(".")
            assert top, f"{name} has a relative import"
            assert package not in ("_numerics", "radial") or top != "gstools", name
            if top == "cskern":
                assert parts, f"{name} imports the whole package"
                assert parts[0] in LAYERS, f"{name} imports the forwarded {module}"
                assert LAYERS[parts[0]] <= LAYERS[package], f"{name}: {module}"


def test_imports_have_no_cycle():
    check_for_cycles(MODULES)
    late = "def late():\n    from cskern.krige import _krige\n"
    with pytest.raises(CycleError):
        check_for_cycles(MODULES | {"cskern.krige._system": late})


def test_nothing_reads_the_insides_of_a_solver():
    assert not solver_leaks(MODULES)


@pytest.mark.parametrize(
    "code",
    [
        "from cskern.sparse._cholesky._factor import CholeskyFactor",
        "from cskern.sparse import _cholesky",
        "size = system.predictor.factor.size",
        "weights = solution.weights",
        "entries = alias.symbolic.fronts",
    ],
)
def test_a_leak_is_noticed(code):
    assert solver_leaks(MODULES | {"cskern.fields._leak": code})


def test_no_two_files_or_classes_share_a_name():
    sources = [file for file in FILES if file.suffix in (".py", ".pyx")]
    names = Counter(file.stem for file in sources if file.stem != "__init__")
    for file in sources:
        text = (PACKAGE.parent / file).read_text()
        names.update(re.findall(r"^(?:cdef )?class _?(\w+)", text, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_modules_are_private_and_compiled_ones_have_stubs():
    for file in FILES:
        assert file.name.startswith("_"), file
        assert all(room.startswith("_") for room in file.parts[2:]), file
        if file.suffix == ".pyx":
            assert file.with_suffix(".pyi") in FILES


@pytest.mark.parametrize(
    "package", ["cskern", *(f"cskern.{n}" for n in LAYERS if not n.startswith("_"))]
)
def test_public_names_are_documented(package):
    module = importlib.import_module(package)
    assert module.__all__
    for name in module.__all__:
        assert is_forwarded(module, name) or getattr(module, name).__doc__, name
