"""What a program may rely on. Add to released_interface.txt, and never take from it.

Run as a script, this prints the present interface.
"""

import inspect
from pathlib import Path

import spatcop as sc
from spatcop.cli.main import main

RELEASED = Path(__file__).with_name("released_interface.txt")
# Users get these from a call, and never build one.
RESULTS = {
    *("AutoFit", "CrossValidation", "FactorFit", "Fit", "Inference", "Kriging", "Prediction"),
    "Variogram",
}
# The one default that was corrected: ten neighbours often could not tell the range from the nugget.
CORRECTED = {"method=Pairwise(neighbors=10)": "method=Pairwise()"}


def arguments(function):
    """A word each, so that one more leaves the rest as they are. A digit gives a position."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(given):
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**", p.KEYWORD_ONLY: ""}
        default = "" if p.default is p.empty else f"={p.default!r}".replace(" ", "")
        yield f"{stars.get(p.kind, f'{position}:')}{p.name}{default}"


def members(kind):
    """Without those that come from another library."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("spatcop.")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def interface():
    found = {}
    for module in (sc, sc.plot, sc.datasets, sc.special, sc.testing):
        for name in [*module.__all__, *(["SpatialRegressor"] if module is sc else [])]:
            thing, path = (
                getattr(module, name),
                f"{module.__name__}.{name}".removeprefix("spatcop."),
            )
            if inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
                continue
            found[path] = [] if name in RESULTS else list(arguments(thing))
            for member in members(thing) if inspect.isclass(thing) else ():
                method = getattr(thing, member, None)
                if inspect.isfunction(method) or inspect.ismethod(method):
                    found[f"{path}.{member}"] = list(arguments(method))
                else:
                    found[path].append(f".{member}")
    for name, command in main.commands.items():
        found[f"command:{name}"] = [flag for option in command.params for flag in option.opts]
    return found


def test_nothing_that_was_released_is_gone_or_changed():
    present = interface()
    for path, *words in map(str.split, RELEASED.read_text().splitlines()):
        assert {CORRECTED.get(word, word) for word in words} <= set(present[path]), path


if __name__ == "__main__":
    for path, words in interface().items():
        print(path, *words)
