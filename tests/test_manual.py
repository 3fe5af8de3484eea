"""Runs the manual: a block with `title=NAME` is saved as that file; other `sh` and `python` ones are run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import msgspec
import polars as pl
import pytest

from simulator.live.protocol import Answer, Events
from tests.generated_days import JUMPY, generated_days
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "python"} & {b[0] for b in blocks(p)}], ids=lambda page: page.stem
)
def test_what_a_page_shows_works(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "days").mkdir()
    for (day,), rows in generated_days(JUMPY, 5, 4200).group_by(day=pl.col("time") // 86_400):
        rows.write_csv(tmp_path / "days" / f"{day:.0f}.csv")
    (tmp_path / "ticks.csv").symlink_to(tmp_path / "days/0.csv")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, title, text in blocks(page):
        if title:
            (tmp_path / title).write_text(text)
        elif runner := {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}.get(language):
            done = subprocess.run(
                [*runner, text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{text}\n{done.stderr}"


def test_the_protocols_examples_are_valid_messages():
    events, answer = (text for language, _, text in blocks(ROOT / "docs/protocol.md") if language == "json")
    assert msgspec.json.decode(events, type=Events).first + 1 == msgspec.json.decode(answer, type=Answer).next


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / file).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
