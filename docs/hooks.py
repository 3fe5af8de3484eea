"""Adds the examples and the functions' options to the site. Formulas become MathML, to need no network."""

import html
import inspect
import pydoc
import re
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


class DeclaredOptions(griffe.Extension):
    """Shows a function as `with_options` completes it, which its source alone does not tell."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not any(decorator.callable_path.endswith(".with_options") for decorator in func.decorators):
            return
        function: Any = pydoc.locate(func.path)
        func.docstring.value = function.__doc__
        del func.parameters["options"]
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in func.parameters:
                kind = re.sub(r"\b(\w+\.)+|^'|'$", "", inspect.formatannotation(parameter.annotation))
                func.parameters.add(
                    griffe.Parameter(
                        name,
                        annotation=kind,
                        kind=griffe.ParameterKind.keyword_only,
                        default=repr(parameter.default),
                    )
                )


def on_files(files: Files, config: Any) -> Files:
    for example in (ROOT / "examples").glob("*.*"):
        files.append(File(f"examples/{example.name}", str(ROOT), config.site_dir, use_directory_urls=False))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../examples/", "](examples/").replace("](../../examples/", "](../examples/")


def on_page_content(page_html: str, **_: Any) -> str:
    return _FORMULA.sub(_typeset, page_html)


def _typeset(found: re.Match[str]) -> str:
    formula = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
    if unknown := re.findall(r"\\[a-zA-Z]+", formula):
        raise ValueError(f"cannot typeset {unknown[0]} in {found[2]}")
    return f'<div class="formula">{formula}</div>' if found[1] == "div" else formula
