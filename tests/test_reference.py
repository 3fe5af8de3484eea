"""Every public name is documented, and docs/reference.md says what the docstrings say."""

import inspect
import re

import pytest

from docs.build_reference import DOCUMENTED, PAGE, build, entries, members, parameters, sections

EVERYTHING = DOCUMENTED | {
    f"{name}.{key}": member for name, thing in DOCUMENTED.items() for key, member in members(thing).items()
}


def described(thing, title):
    return {name.lstrip("*") for name, text in entries(sections(thing).get(title, "")) if text.strip()}


def test_the_page_is_current():
    is_current = PAGE.read_text(encoding="utf-8") == build()
    assert is_current, "docs/reference.md is out of date: run `make reference`"


def test_every_link_within_the_page_leads_to_one_heading():
    page = build()
    anchors = [f"{kind}-{name.lower()}" for kind, name in re.findall(r"^### (\w+) `(\w+)`", page, re.M)]
    assert sorted(set(re.findall(r"\]\(#(.*?)\)", page))) == sorted(anchors)


def test_a_public_name_that_no_group_lists_is_an_error(monkeypatch):
    monkeypatch.setitem(DOCUMENTED, "newcomer", lambda: None)
    with pytest.raises(ValueError, match="newcomer"):
        build()


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_docstring_describes_each_argument_and_field(name):
    thing = EVERYTHING[name]
    # A dataclass without a docstring is given its signature as one, which is no sentence.
    assert sections(thing)[""].endswith("."), f"{name} needs a docstring in full sentences"
    if name == "run_async":
        assert "`run`" in thing.__doc__
        assert inspect.signature(thing) == inspect.signature(DOCUMENTED["run"])
        return
    annotated = inspect.get_annotations(thing) if inspect.isclass(thing) else {}
    fields = {field for field in annotated if not field.startswith("_")}
    arguments = {parameter.name for parameter in parameters(thing) or ()}
    assert fields <= described(thing, "Attributes")
    assert arguments - fields == described(thing, "Args")
