"""Warnings are told apart by their codes, whatever their words."""

import json
import pickle

import latentalpha
from market.support.warnings import Warnings, codes_of, tidying_folded
from simulator.reports.page import page_of


def quotes(write, name, missing):
    """Twenty rows, of which the given number have no time."""
    rows = [f"2024-01-02 10:00:{k:02},{10 + k % 3 / 100}" for k in range(20 - missing)]
    return write(name, "\n".join(["time,price", *rows[:5], *[",10"] * missing, *rows[5:]]) + "\n")


def test_the_tidying_of_every_instrument_is_counted_in_one_line(write, capsys):
    data = latentalpha.read_ticks({"A": quotes(write, "a.csv", 2), "B": quotes(write, "b.csv", 3)})
    lookalike = "rows with no time dropped: 1,000"
    with tidying_folded():
        Warnings(data.warnings, {"agent": lookalike}).logged()
    logged = capsys.readouterr().err
    assert "tidied in 5 rows (most often: missing times)" in logged
    assert logged.count("no time dropped") == 1 and lookalike in logged


def test_codes_follow_sentences_through_groups_prefixes_and_pickles():
    runs = Warnings()
    runs.add_runs(
        [("day 1", {"rejected: a": "one"}), ("day 2", {"rejected: a": "two", "in sample": "three"})]
    )
    sentences = pickle.loads(pickle.dumps(Warnings(runs.texts).prefixed("A: ").texts))
    assert sentences == ["A: one (2 times, first on day 1)", "A: three (on day 2)"]
    assert codes_of(sentences) == ["rejected", "in sample"]
    assert codes_of(["as an earlier release pickled it"]) == ["other"]


def test_the_json_has_the_codes_and_a_page_can_do_without_them(write):
    result = latentalpha.run(data=quotes(write, "a.csv", 2), overrides={"steps": 10})
    summary = json.loads(json.dumps(result.summary()))
    codes = dict(zip(summary["warning_codes"], result.warnings, strict=True))
    assert codes["tidied"].startswith("rows with no time dropped: 2") and "short data" in codes
    assert f"The data was tidied: {codes['tidied']}" in page_of(summary, result._charts())
    del summary["warning_codes"]
    assert f'<p class="warning">{codes["tidied"]}' in page_of(summary, result._charts())
