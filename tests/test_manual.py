"""Runs the manual's `sh` and `python` blocks. A word after the language says how:

- `title=NAME`: the block is saved as that file instead.
- `terminals`: each line runs in a process of its own, with HOST and PORT on loopback.
- `intc`: it needs the paper's data.
- `make`: it installs, or takes minutes, so only its last step is tried, or its names checked.
"""

import importlib
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import msgspec
import polars as pl
import pytest

from market.venue.written_orders import WrittenOrder
from simulator.live.wire.protocol import Answer, Events
from tests.generated_days import JUMPY, book_days, generated_days
from tests.in_process import run_script
from tests.support import ROOT, free_port, latentalpha, wait_for_server

pytestmark = pytest.mark.usefixtures("shared_fits")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BIN = Path(sys.executable).parent


def blocks(page):
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S)


def marked(mark):
    return [
        pytest.param(text, id=page.stem) for page in PAGES for _, how, text in blocks(page) if how == mark
    ]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BIN}:{os.environ['PATH']}")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"
    return done.stdout


def run_lines(text):
    """Returns what the block prints. It gets a shell only if it is more than plain calls of the command."""
    if not re.fullmatch(r"(latentalpha [\w ./:=,-]*(#.*)?\n?)+", text):
        return run("bash", "-ec", text)
    return "".join(latentalpha(*shlex.split(line, comments=True)[1:]).stdout for line in text.splitlines())


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {("sh", ""), ("python", "")} & {block[:2] for block in blocks(page)}],
    ids=lambda page: page.stem,
)
def test_what_a_page_shows_works(page):
    Path("days").mkdir()
    for (day,), rows in generated_days(JUMPY, 5, 4200).group_by(day=pl.col("time") // 86_400):
        rows.write_csv(f"days/{day:.0f}.csv")
    Path("ticks.csv").symlink_to("days/0.csv")
    book_days(3).write_csv("quotes.csv")
    for language, how, text in blocks(page):
        if how.startswith("title="):
            Path(how.removeprefix("title=")).write_text(text)
        elif not how and language == "sh":
            run_lines(text)
        elif not how and language == "python":
            assert (done := run_script(text)).returncode == 0, done.stderr


@pytest.mark.parametrize("text", marked("intc"))
def test_the_intc_command_gives_the_pages_figure(text, real_data):
    Path("Example_Data.mat").symlink_to(real_data.joinpath("intc/Example_Data.mat"))
    result = msgspec.json.decode(run_lines(f"{text.strip()} --json"))
    cash = result["agents"]["latent-alpha"]["cash"]
    assert (result["days"], result["edge"]) == (124, False)
    # With three regimes the likelihood has a long flat ridge, along which this figure moves.
    assert abs(cash["mean"] + 2.7) < 4.1
    row = f"| 3 | {cash['mean']:.1f} ± {cash['stderr']:.1f} |".replace("-", "−")
    assert row in (ROOT / "docs/calibrating.md").read_text()


@pytest.mark.parametrize("text", marked("terminals"))
def test_commands_for_several_terminals_work_together(text):
    port = free_port()
    lines = text.replace("HOST", "127.0.0.1").replace("PORT", str(port)).splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    if "mqtt://" in text:
        commands.insert(0, [sys.executable, "-m", "simulator.live.wire.broker", str(os.getpid()), str(port)])

    with ExitStack() as stack:
        ours = []
        for command in commands:
            on_loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"] * (
                command[0] == "dask"
            )
            process = stack.enter_context(subprocess.Popen(command + on_loopback))
            stack.callback(process.terminate)
            ours += [process] * (command[0] == "latentalpha")
            wait_for_server(port)
        assert {process.wait(200) for process in ours} == {0}


@pytest.mark.parametrize("text", marked("make"))
def test_make_knows_its_targets_and_the_demo_runs(text):
    make = ["make", "--file", ROOT / "Makefile", f"BIN={BIN}", "-o", ".venv/.installed"]
    for target in re.findall(r"^make (\w+)", text, re.M):
        assert run(*make, "-o", ".venv/.installed-all", *["--dry-run"] * (target != "demo"), target)
        assert target != "demo" or Path("results/demo/report.html").exists()
    for suites in re.findall(r"some of: (.*)", text):
        assert all(importlib.import_module(f"benchmarks.{suite}").measure for suite in suites.split())


def test_the_protocols_examples_are_valid_messages():
    events, answer, orders = (
        text for language, _, text in blocks(ROOT / "docs/protocol.md") if language == "json"
    )
    assert msgspec.json.decode(events, type=Events).first + 1 == msgspec.json.decode(answer, type=Answer).next
    kinds = [msgspec.json.decode(line, type=WrittenOrder).type for line in orders.splitlines()]
    assert kinds == ["market", "limit", "amend", "cancel", "cancel_all", "rate"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / file).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
