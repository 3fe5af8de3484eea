"""A kill at any moment corrupts no file, and loses no finished work."""

import json
import random
import subprocess
import sys
import time

import polars as pl
import pytest

import simulator
from market import InputError, calibrate
from market.calibration import search
from market.calibration.em import Climb
from simulator.loop import Session
from tests.generated_days import JUMPY, SMOOTH, generated_days
from tests.reliability.files import assert_no_file_is_corrupt
from tests.support import Listener, latentalpha_json, small_scenario, start_latentalpha, wait_until


def kill_soon_after(sign, arguments, moments):
    """Returns whether the command was still at work."""
    process = start_latentalpha(*arguments)
    wait_until(lambda: sign.exists() or process.poll() is not None)
    time.sleep(moments.uniform(0, 0.3))
    process.kill()
    process.communicate()
    return process.returncode < 0


def without_timings(summary):
    if isinstance(summary, dict):
        return {key: without_timings(value) for key, value in summary.items() if key != "seconds"}
    return list(map(without_timings, summary)) if isinstance(summary, list) else summary


@pytest.mark.parametrize("command", ["compare", "calibrate", "backtest"])
def test_killed_and_started_again_a_command_ends_as_if_never_stopped(command, days, tmp_path):
    arguments = {
        "compare": ["compare", "--paths", 4000],
        "calibrate": ["calibrate", days, "--regimes", "1-5"],
        "backtest": ["backtest", "--data", days, "--regimes", 4, "--train-days", 2, "--refit-every", 1],
    }[command]
    out, moments = tmp_path / "out", random.Random(command)
    assert kill_soon_after(out / "chunks", [*arguments, "--out", out], moments)
    assert_no_file_is_corrupt(out)
    resumed, whole = (latentalpha_json(*arguments, "--out", folder) for folder in (out, tmp_path / "whole"))
    assert without_timings(resumed) == without_timings(whole)
    files = sorted(file.name for file in (tmp_path / "whole").iterdir())
    assert sorted(file.name for file in out.iterdir()) == files
    for name in (name for name in files if name.endswith((".csv", ".toml"))):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_a_killed_run_leaves_a_whole_trace(tmp_path):
    arguments = ["run", "--set", "steps=50000000", "--out", tmp_path]
    assert kill_soon_after(tmp_path / "trace.csv", arguments, random.Random(0))
    assert_no_file_is_corrupt(tmp_path)


def test_a_line_that_a_kill_cut_short_is_taken_back(write):
    trace = write("trace.csv", "")
    script = (
        "import os, pathlib, sys; from market.writing import mended_after_a_kill\n"
        "with mended_after_a_kill([path := pathlib.Path(sys.argv[1]), path.with_name('absent')]):\n"
        "    path.write_text('cash\\n1234.5\\n12')\n"
        "    os.killpg(0, 9)\n"
    )
    subprocess.run([sys.executable, "-c", script, trace], capture_output=True, start_new_session=True)
    assert trace.read_text() == "cash\n1234.5\n"


def test_a_killed_live_run_can_be_replayed_as_far_as_it_got(tmp_path):
    agents = 'agents=[{type="latent-alpha"}]'
    arguments = ["live", "--set", agents, "--speed", 120, "--spawn-agents", "--out", tmp_path]
    assert kill_soon_after(tmp_path / "trace.csv", arguments, random.Random(0))
    assert_no_file_is_corrupt(tmp_path)
    kept = pl.read_csv(tmp_path / "trace.csv", infer_schema_length=None)["cash"]
    assert simulator.run(tmp_path / "replay.toml").trace["cash"][: len(kept)].to_list() == kept.to_list()


def test_a_slow_agents_ticks_reach_the_trace_as_it_goes(tmp_path):
    saved = []

    class Slow:
        def on_tick(self, tick, account):
            if tick.time == 0:
                time.sleep(0.6)
            saved.append((tmp_path / "trace.csv").exists())

    simulator.run(small_scenario(), agents=[Slow], out=tmp_path)
    assert saved == [False] + [True] * 10


def stop_at(share):
    def progress(done):
        if done >= share:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("model", [JUMPY, SMOOTH], ids=["jump", "diffusion"])
def test_a_fit_stopped_within_a_climb_repeats_no_iteration(model, tmp_path, monkeypatch):
    data, done, iterate = generated_days(model, 3, 900), [], Climb.iterate
    options = {"regimes": "1-3", "restarts": 1, "iterations": 200, "workers": 1}

    def counted(climb, **options):
        done.append(climb)
        if len(done) == limit:
            raise KeyboardInterrupt
        iterate(climb, **options)

    monkeypatch.setattr(Climb, "iterate", counted)
    monkeypatch.setattr(search, "_SAVE_EVERY", 0)
    limit = None
    whole = calibrate(data, **options)
    needed, limit = len(done), len(done) + len(done) * 2 // 3
    with pytest.raises(KeyboardInterrupt):
        calibrate(data, **options, out=tmp_path)
    resumed = calibrate(data, **options, out=tmp_path)
    assert [fit.model for fit in resumed.fits] == [fit.model for fit in whole.fits]
    assert len(done) - 2 * needed <= 3  # the leap that was cut short
    assert not (tmp_path / "chunks").exists()


def test_a_fit_takes_nothing_from_one_of_other_data_or_from_a_damaged_one(tmp_path):
    data, other = generated_days(JUMPY, 3, 900), generated_days(JUMPY, 2, 900)
    for source, out in ((other, "other"), (data, "damaged")):
        with pytest.raises(KeyboardInterrupt):
            calibrate(source, 2, out=tmp_path / out, progress=stop_at(0.5))
    (saved,) = tmp_path.glob("damaged/chunks/*")
    saved.write_bytes(saved.read_bytes()[:-20])
    for out in ("other", "damaged"):
        assert calibrate(data, 2, out=tmp_path / out).model == calibrate(data, 2).model


def test_a_backtest_trades_only_the_days_that_are_left_and_only_for_the_same_job(tmp_path, monkeypatch):
    job = {"data": generated_days(JUMPY, 6, 900), "regimes": 1, "train_days": 2, "out": tmp_path}
    job["agents"] = [Listener(5.0)]
    with pytest.raises(KeyboardInterrupt):
        simulator.backtest("intc", **job, progress=stop_at(0.7))
    assert pl.read_csv(tmp_path / "days.csv")["day"].unique().sort().to_list() == [3, 4]
    for change, difference in (
        ({"train_days": 3}, "scenario"),
        ({"agents": [Listener(6.0)]}, "plug-in code"),
        ({"data": job["data"].with_columns(pl.col("price") + 0.01)}, "set of data"),
    ):
        with pytest.raises(InputError, match=f"holds a backtest with a different {difference}"):
            simulator.backtest("intc", **job | change)
    sessions, start = [], Session.start
    monkeypatch.setattr(Session, "start", lambda *given: sessions.append(given) or start(*given))
    resumed = simulator.backtest("intc", **job)
    assert len(sessions) == 2
    assert resumed.days_frame().equals(simulator.backtest("intc", **job | {"out": None}).days_frame())
    assert json.loads((tmp_path / "summary.json").read_text())["days"] == 4
    with pytest.raises(InputError, match="already holds results"):
        simulator.backtest("intc", **job)
