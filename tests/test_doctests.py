"""The docstrings' examples run, and public names document their arguments."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest
from helpers.public_names import exports, public_members

import cskern as ck

PACKAGE = Path(ck.__file__).parent
DEFINITIONS = ast.Module, ast.ClassDef, ast.FunctionDef


def public_names():
    """Return each exported class and function once, under its shortest name."""
    names = {}
    for name, item in exports().items():
        if callable(item):
            names.setdefault(item, name)
    return {name: item for item, name in names.items()}


def public_methods():
    """Return each public method once, under the first class that has it."""
    names = {}
    for name, item in NAMES.items():
        for member in public_members(item) if inspect.isclass(item) else ():
            method = getattr(item, member, None)
            method = getattr(method, "__func__", method)
            if inspect.isfunction(method) and method.__module__.startswith("cskern"):
                names.setdefault(method, f"{name}.{member}")
    return {name: method for method, name in names.items()}


def all_examples():
    """Return the docstrings with examples: public ones, then any others in the source.

    ``doctest.testmod`` would miss the exported names, which do not claim the module
    that defines them.
    """
    docs = [(name, item.__doc__) for name, item in (NAMES | METHODS).items()]
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in (text := path.read_text(encoding="utf-8")):
            nodes = (n for n in ast.walk(ast.parse(text)) if isinstance(n, DEFINITIONS))
            docs += [
                (f"{path.stem}.{getattr(node, 'name', '')}", ast.get_docstring(node))
                for node in nodes
            ]
    distinct = {}
    for name, doc in docs:
        if examples := doctest.DocTestParser().get_examples(doc or ""):
            code = tuple((example.source, example.want) for example in examples)
            distinct.setdefault(code, pytest.param(name, doc, id=name))
    return list(distinct.values())


def sections(doc):
    """Return the sections of a numpydoc docstring by their titles."""
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(doc or ""))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def undocumented(item):
    """Return the arguments without an entry. A result's fields are its Attributes."""
    if inspect.isclass(item) and not (
        inspect.isfunction(item.__init__) or inspect.isfunction(item.__new__)
    ):
        return set()  # such as a warning, which takes what Python's own take
    found = sections(item.__doc__)
    titles = "Parameters", "Other Parameters", "Attributes"
    text = "".join(found.get(title, "") for title in titles)
    entries = re.findall(r"(?m)^(\S.*?)(?: :.*)?$", text)
    documented = set(re.findall(r"\w+", " ".join(entries)))
    return set(inspect.signature(item).parameters) - documented - {"self", "cls"}


NAMES = public_names()
METHODS = public_methods()


@pytest.mark.parametrize(("name", "doc"), all_examples())
def test_an_example_runs_as_it_stands(name, doc):
    test = doctest.DocTestParser().get_doctest(doc, {}, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    report = []
    assert not runner.run(test, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("kind", [NAMES, METHODS], ids=["names", "methods"])
def test_every_argument_is_documented(kind):
    missing = {name: undocumented(item) for name, item in kind.items()}
    assert {name: names for name, names in missing.items() if names} == {}


def test_a_missing_argument_is_noticed():
    def function(first, second, third, *rest, **options):
        """Take the third.

        Parameters
        ----------
        first, second : third
            Not the third.
        *rest
            More.

        Returns
        -------
        options : dict
        """

    assert undocumented(function) == {"third", "options"}


def test_every_function_says_what_it_returns():
    functions = {n: item for n, item in NAMES.items() if inspect.isfunction(item)}
    silent = [n for n, f in functions.items() if "Returns" not in sections(f.__doc__)]
    assert silent == []


@pytest.mark.parametrize("title", ["Examples", "References"])
def test_many_names_have_examples_and_references(title):
    assert sum(title in sections(item.__doc__) for item in NAMES.values()) >= 25
