"""Adds the examples to the site, and typesets its formulas as MathML, so that it needs no network."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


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
