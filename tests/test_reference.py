"""Every public name is on the reference page, and its docstring describes each argument and field."""

import inspect
import pydoc
import re
import textwrap
from functools import cached_property

import pytest

import latentalpha
from market.support.lazy import PACKAGES
from market.support.printing import Printable
from tests.support import ROOT

PATHS = re.findall(r"^::: (\S+)", (ROOT / "docs/reference.md").read_text(), re.M)
LISTED = {path.rpartition(".")[2]: pydoc.locate(path) for path in PATHS}
PUBLIC = {*latentalpha.__all__, "PolicyAgent", "parallel_env"}


def members(thing):
    owners = (each for each in getattr(thing, "__mro__", ()) if each.__module__.partition(".")[0] in PACKAGES)
    found = {key: getattr(thing, key, None) for owner in owners for key in vars(owner) if key[0] != "_"}
    return {
        key: own
        for key, own in found.items()
        if is_property(own) or inspect.isfunction(own) or inspect.ismethod(own)
    }


def is_property(member):
    return isinstance(member, property | cached_property)


EVERYTHING = LISTED | {
    f"{name}.{key}": member for name, thing in LISTED.items() for key, member in members(thing).items()
}


def sections(thing):
    """A Google-style docstring by section, with its opening text under "". A method may inherit it."""
    text = inspect.cleandoc(thing.__doc__ or "") if inspect.isclass(thing) else inspect.getdoc(thing) or ""
    opening, *rest = re.split(r"^(Args|Attributes|Returns|Raises):\n", text, flags=re.M)
    return {"": opening.strip()} | dict(zip(rest[::2], map(textwrap.dedent, rest[1::2]), strict=True))


def described(thing, title):
    return set(re.findall(r"^\**(\S[^:\n]*):\s+\S", sections(thing).get(title, ""), re.M))


def test_the_page_lists_every_public_name():
    assert {
        path.rpartition(".")[2] for path in PATHS if path.startswith(("latentalpha.", "simulator.gym."))
    } == PUBLIC


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_docstring_describes_each_argument_and_field(name):
    thing = EVERYTHING[name]
    # A dataclass without a docstring is given its signature as one, which is no sentence.
    assert sections(thing)[""].endswith("."), f"{name} needs a docstring in full sentences"
    if name == "run_async":
        assert "`run`" in thing.__doc__
        assert inspect.signature(thing) == inspect.signature(LISTED["run"])
        return
    annotated = inspect.get_annotations(thing) if inspect.isclass(thing) else {}
    fields = {field for field in annotated if not field.startswith("_")}
    is_only_read = inspect.isclass(thing) and (name not in PUBLIC or issubclass(thing, Printable))
    arguments = (
        set() if is_only_read or is_property(thing) else inspect.signature(thing).parameters.keys() - {"self"}
    )
    assert fields <= described(thing, "Attributes")
    assert arguments - fields == described(thing, "Args")
