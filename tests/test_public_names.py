"""Each release's public names still exist, and its calls still bind.

Run this file to store the names of the present version. A line is a name, a name with
its parameters, or ``class < base``. What a class inherits from an exported base is
listed under that base.
"""

import inspect
from pathlib import Path

import gstools as gs
import pytest
from helpers.public_names import exports, public_members

import cskern as ck

FOLDER = Path(__file__).parent / "data" / "public_names"
BASES = {
    "gs.CovModel": gs.CovModel,
    "gs.SRF": gs.SRF,
    "gs.CondSRF": gs.CondSRF,
    "gs.field.generator.Generator": gs.field.generator.Generator,
    "UserWarning": UserWarning,
    "tuple": tuple,
} | {f"gs.krige.{name}": getattr(gs.krige, name) for name in ck.krige.__all__}


def parameters_of(item, is_method):
    parameters = list(inspect.signature(item).parameters.values())
    if is_method:
        return parameters[1:]
    is_model = inspect.isclass(item) and issubclass(item, gs.CovModel)
    if is_model and parameters[0].kind is inspect.Parameter.VAR_POSITIONAL:
        return parameters_of(gs.CovModel, False)  # where its *args go
    return parameters


def line_for(name, item, is_method=False):
    is_class = inspect.isclass(item) and not issubclass(item, Exception)
    if not (is_class or inspect.isfunction(item)):
        return name
    parameters = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters_of(item, is_method)
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("Ellipsis", "...")


def present_lines():
    names = {}
    for name, item in exports().items():
        if names.setdefault(id(item), name) == name:
            yield line_for(name, item)
        else:
            yield f"{name} is {names[id(item)]}"
    classes = {
        names[id(item)]: item for item in exports().values() if inspect.isclass(item)
    }
    for name, cls in classes.items():
        inherited = []
        for base_name, base in (classes | BASES).items():
            if base in cls.__mro__[1:]:
                yield f"{name} < {base_name}"
                inherited += public_members(base).items()
        for member, value in public_members(cls).items():
            if (member, value) not in inherited:
                yield line_for(f"{name}.{member}", value, is_method=True)


def assert_calls_bind(name, old, new):
    """Check that whatever fits the parameters `old` means the same to `new`."""
    kind = inspect.Parameter
    positional = [p.name for p in old if p.kind <= kind.POSITIONAL_OR_KEYWORD]
    present = [p.name for p in new if p.kind <= kind.POSITIONAL_OR_KEYWORD]
    assert present[: len(positional)] == positional, name
    named = kind.POSITIONAL_OR_KEYWORD, kind.KEYWORD_ONLY
    keywords = {p.name for p in old if p.kind in named}
    assert keywords <= {p.name for p in new if p.kind in named}, name
    for variable in kind.VAR_POSITIONAL, kind.VAR_KEYWORD:
        if any(p.kind is variable for p in old):
            assert any(p.kind is variable for p in new), name
    required, needed = (
        {p.name for p in side if p.default is p.empty and p.kind in named}
        for side in (old, new)
    )
    assert needed <= required, name


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.txt")), ids=lambda p: p.stem)
def test_names_and_calls_of_a_release_still_work(path):
    for line in path.read_text().splitlines():
        if " < " in line:
            assert issubclass(*map(eval, line.split(" < "))), line
        elif " is " in line:
            assert eval(line), line
        else:
            name, _, parameters = line.removesuffix(")").partition("(")
            item = eval(name)
            if line.endswith(")"):
                is_method = inspect.isclass(eval(name.rpartition(".")[0]))
                old = parameters_of(eval(f"lambda {parameters}: None"), False)
                assert_calls_bind(name, old, parameters_of(item, is_method))


@pytest.mark.parametrize(
    "new",
    [
        lambda b=1, a=0, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b, *, c=2: None,
        lambda a, b=1, *, d=2: None,
        lambda a, b=1, *, c=2, d: None,
    ],
)
def test_a_breaking_change_is_noticed(new):
    old = parameters_of(lambda a, b=1, *, c=2: None, False)
    with pytest.raises(AssertionError):
        assert_calls_bind("f", old, parameters_of(new, False))


def test_this_version_is_stored():
    assert (FOLDER / f"{ck.__version__}.txt").is_file()


if __name__ == "__main__":
    content = "".join(f"{line}\n" for line in sorted(present_lines()))
    with (FOLDER / f"{ck.__version__}.txt").open("x") as file:
        file.write(content)
