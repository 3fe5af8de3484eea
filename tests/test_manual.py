"""Runs the manual's `sh` and `python` blocks as typed, in an empty folder, and checks what they print.

Each is followed by what it prints: a block titled "output", or a comment with a phrase for each command.
A word after the language says how a block differs:

- `title="NAME"`: it is saved as that file instead.
- `terminals`: each line runs in a process of its own, with a free port.
- `intc`: it needs the paper's data.
- `make`, `install`: it installs, or takes minutes, so only its last step is tried, or its names checked.
"""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import msgspec
import pytest

from market.venue.written_orders import WrittenOrder
from simulator.live.wire.protocol import Answer, Events
from tests.in_process import run_script
from tests.support import ROOT, free_port, latentalpha, wait_for_server

pytestmark = pytest.mark.usefixtures("shared_fits")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BIN = Path(sys.executable).parent
BLOCK = r'^```(\w+) ?(\S*)\n(.*?)^```\n(?:<!-- prints: (.*?) -->|\n```text title="output"\n(.*?)^```)?'
DECIMAL = r"[-+]?\d[\d,]*(?:\.\d+)?"


def blocks(page):
    """Each has its language, its mark, its text, its phrases and its output."""
    return re.findall(BLOCK, page.read_text(), re.M | re.S)


def marked(mark):
    return [
        pytest.param(*block[2:4], id=page.stem)
        for page in PAGES
        for block in blocks(page)
        if block[1] == mark
    ]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BIN}:{os.environ['PATH']}")


def assert_shows(printed, expected):
    """A fit's last digits depend on the processor, and so a trade or two may differ."""
    printed, parts = " ".join(printed.split()), re.split(f"({DECIMAL})", " ".join(expected.split()))
    pattern = "".join(f"({DECIMAL})" if k % 2 else re.escape(part) for k, part in enumerate(parts))

    def numbers(texts):
        return [float(text.replace(",", "")) for text in texts]

    wanted = pytest.approx(numbers(parts[1::2]), rel=0.05, abs=0.03)
    assert any(numbers(found.groups()) == wanted for found in re.finditer(pattern, printed)), (
        f"{expected}\n{printed}"
    )


def test_the_check_of_an_output_can_fail():
    assert_shows("a saved\n 1,002 bp", "saved 1,000 bp")
    for wrong in ("saved 1,100 bp", "saved -1,000 bp", "lost 1,000 bp"):
        with pytest.raises(AssertionError):
            assert_shows("saved 1,000 bp", wrong)


def printed_by(line):
    program, *words = shlex.split(line, comments=True)
    assert program == "latentalpha"
    printed = latentalpha(*words).stdout
    assert max(map(len, printed.splitlines())) <= 100
    return printed


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {("sh", ""), ("python", "")} & {block[:2] for block in blocks(page)}],
    ids=lambda page: page.stem,
)
def test_what_a_page_shows_prints_what_it_says(page):
    for language, how, text, phrases, output in blocks(page):
        if how.startswith("title="):
            Path(how.removeprefix("title=").strip('"')).write_text(text)
        elif not how and language == "sh":
            for line, expected in zip(
                text.splitlines(), [output] if output else phrases.splitlines(), strict=True
            ):
                assert_shows(printed_by(line), expected)
        elif not how and language == "python":
            done = run_script(text)
            assert done.returncode == 0, done.stderr
            assert phrases, text
            assert_shows(done.stdout, phrases)


@pytest.mark.parametrize(("text", "phrases"), marked("intc"))
def test_the_intc_command_gives_the_pages_figure(text, phrases, real_data):
    Path("Example_Data.mat").symlink_to(real_data.joinpath("intc/Example_Data.mat"))
    result = msgspec.json.decode(latentalpha(*text.split()[1:], "--json").stdout)
    cash = result["agents"]["latent-alpha"]["cash"]
    assert (result["days"], result["edge"]) == (124, False)
    # With three regimes the likelihood has a long flat ridge, along which this figure moves.
    assert abs(cash["mean"] + 2.7) < 4.1
    row = f"| 3 | {cash['mean']:.1f} ± {cash['stderr']:.1f} |".replace("-", "−")
    assert row in (ROOT / "docs/calibrating.md").read_text()


@pytest.mark.parametrize(("text", "phrases"), marked("terminals"))
def test_commands_for_several_terminals_work_together(text, phrases):
    port = free_port()
    commands = [
        shlex.split(line, comments=True) for line in re.sub("1883|8786", str(port), text).splitlines()
    ]
    if not shutil.which(commands[0][0]):
        pytest.skip(f"needs {commands[0][0]}")

    with ExitStack() as stack:
        ours = []
        for command in commands:
            is_ours, is_dask = command[0] == "latentalpha", command[0] == "dask"
            on_loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"] * is_dask
            process = subprocess.Popen(
                command + on_loopback, stdout=subprocess.PIPE if is_ours else None, text=True
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            ours += [process] * is_ours
            wait_for_server(port)
        assert_shows("".join(process.communicate(timeout=200)[0] for process in ours), phrases)
        assert {process.returncode for process in ours} == {0}


@pytest.mark.parametrize(("text", "phrases"), marked("make"))
def test_make_knows_its_targets_and_the_demo_runs(text, phrases):
    make = ["make", "--file", ROOT / "Makefile", f"BIN={BIN}", "-o", ".venv/.installed"]
    for target in re.findall(r"^make (\w+)", text, re.M):
        command = [*make, "-o", ".venv/.installed-all", *["--dry-run"] * (target != "demo"), target]
        printed = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
        assert ("The report is results/demo/report.html" if target == "demo" else str(BIN)) in printed
    for suites in re.findall(r"some of: (.*)", text):
        assert all(importlib.import_module(f"benchmarks.{suite}").measure for suite in suites.split())


def test_the_protocols_examples_are_valid_messages():
    events, answer, orders = (block[2] for block in blocks(ROOT / "docs/protocol.md") if block[0] == "json")
    assert msgspec.json.decode(events, type=Events).first + 1 == msgspec.json.decode(answer, type=Answer).next
    kinds = [msgspec.json.decode(line, type=WrittenOrder).type for line in orders.splitlines()]
    assert kinds == ["market", "limit", "stop", "at_close", "amend", "cancel", "cancel_all", "rate"]


def test_every_link_of_the_readme_leads_somewhere():
    """The strict build of the site checks those of the other pages."""
    for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", PAGES[0].read_text()):
        assert (ROOT / file).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
