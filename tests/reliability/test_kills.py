"""A kill at any moment corrupts no file, and loses no finished work. test_workers.py has `compare`."""

import json
import random
import subprocess
import sys
import time

import polars as pl
import pytest

import simulator
from market import InputError, calibrate, read_ticks
from market.calibration.em.run import EmRun
from simulator.engine.stepper import Stepper
from tests.generated_days import JUMPY, SMOOTH, book_days, generated_days
from tests.reliability.files import assert_no_file_is_corrupt
from tests.support import ROOT, Listener, latentalpha, small_scenario, start_latentalpha, wait_until

MAKER = "examples/market_maker.py:market_maker"


def kill_soon_after(folder, sign, arguments, moments):
    """Returns whether the command was still at work."""
    process = start_latentalpha(*arguments)
    wait_until(lambda: any(folder.glob(sign)) or process.poll() is not None)
    time.sleep(moments.uniform(0, 0.3))
    process.kill()
    process.communicate()
    return process.returncode < 0


def without_timings(summary):
    if isinstance(summary, dict):
        return {key: without_timings(value) for key, value in summary.items() if key != "seconds"}
    return list(map(without_timings, summary)) if isinstance(summary, list) else summary


@pytest.mark.parametrize("command", ["calibrate", "backtest", "order", "tuning", "table"])
def test_killed_and_started_again_a_command_ends_as_if_never_stopped(command, days, tmp_path):
    book_days(3).write_csv(quotes := tmp_path / "quotes.csv")
    rows = (f"A,-3000,2024-03-0{day} 10:{minute}:00,2" for day in (4, 5, 6) for minute in range(10, 28, 2))
    (table := tmp_path / "table.csv").write_text("\n".join(["symbol,quantity,start,minutes", *rows]))
    sizes = "agents.market_maker.params.size=" + ",".join(str(100 * lots) for lots in range(1, 21))
    arguments = {
        "tuning": [
            "backtest",
            "--data",
            quotes,
            "--flat",
            "--agent",
            MAKER,
            "--over",
            "5min",
            "--tune",
            sizes,
        ],
        "table": ["backtest", "--data", f"A={quotes}", "--orders", table, "--workers", 1],
        "order": ["backtest", "--data", quotes, "--sell", 3000, "--over", "2min", "--both-sides"],
        "calibrate": ["calibrate", days, "--regimes", "1-4"],
        "backtest": ["backtest", "--data", days, "--regimes", 3, "--train-days", 2, "--refit-every", 1],
    }[command]
    out, moments = tmp_path / "out", random.Random(command)
    assert kill_soon_after(
        out, "chunks/windows-*" if command == "table" else "chunks/[!.]*", [*arguments, "--out", out], moments
    )
    assert_no_file_is_corrupt(out)
    resumed, whole = (latentalpha(*arguments, "--json", "--out", to) for to in (out, tmp_path / "whole"))
    assert "Resuming" in resumed.stderr
    assert without_timings(json.loads(resumed.stdout)) == without_timings(json.loads(whole.stdout))
    files = sorted(file.name for file in (tmp_path / "whole").iterdir())
    assert sorted(file.name for file in out.iterdir()) == files
    for name in (name for name in files if name.endswith((".csv", ".toml"))):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


@pytest.mark.parametrize(("scenario", "file"), [("liquidation", "trace.csv"), ("book", "fills.csv")])
def test_a_killed_run_leaves_whole_files(tmp_path, scenario, file):
    arguments = ["run", scenario, "--set", "steps=50000000", "--out", tmp_path]
    assert kill_soon_after(tmp_path, file, arguments, random.Random(0))
    assert_no_file_is_corrupt(tmp_path)


def test_a_line_that_a_kill_cut_short_is_taken_back(write, tmp_path):
    script = write(
        "dies.py",
        "import os, simulator, simulator.engine.trace\n"
        "def die_halfway(path, lines):\n"
        "    path.write_text('cash\\n1234.5\\n12')\n"
        "    os.killpg(0, 9)\n"
        "simulator.engine.trace.append_whole = die_halfway\n"
        "simulator.run(out='out')\n",
    )
    # The repair process has the same standard error, so reading that to its end waits for it.
    subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, start_new_session=True)
    assert (tmp_path / "out/trace.csv").read_text() == "cash\n1234.5\n"


@pytest.mark.parametrize("python", ["", None])
def test_a_run_does_without_a_mender_that_cannot_be_started(python, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", python)
    simulator.run(small_scenario(), agents=["twap"], out=tmp_path)
    assert len(pl.read_csv(tmp_path / "trace.csv")) == 11


@pytest.mark.parametrize(
    "scenario", ["liquidation", ROOT / "examples/market_making.toml"], ids=["rates", "orders"]
)
def test_a_killed_live_run_can_be_replayed_as_far_as_it_got(tmp_path, scenario):
    alone = ["--set", 'agents=[{type="latent-alpha"}]'] * (scenario == "liquidation")
    arguments = ["live", scenario, *alone, "--speed", 120, "--spawn-agents", "--out", tmp_path]
    assert kill_soon_after(tmp_path, "trace.csv", arguments, random.Random(0))
    assert_no_file_is_corrupt(tmp_path)
    kept = pl.read_csv(tmp_path / "trace.csv", infer_schema_length=None)["cash"]
    assert simulator.run(tmp_path / "replay.toml").trace["cash"][: len(kept)].to_list() == kept.to_list()


def test_the_ticks_before_a_slow_one_reach_the_trace_at_once(tmp_path):
    kept = []

    class Slow:
        def on_tick(self, tick, account):
            if tick.time == 500:
                time.sleep(0.6)
            if tick.time == 501:
                kept.append(len(pl.read_csv(tmp_path / "trace.csv")))

    simulator.run(small_scenario(horizon=1000.0, steps=1000), agents=[Slow], out=tmp_path)
    assert kept == [501]


def stop_at(share):
    def progress(done):
        if done >= share:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("model", [JUMPY, SMOOTH], ids=["jump", "diffusion"])
def test_a_fit_stopped_within_a_climb_repeats_no_iteration(model, tmp_path, monkeypatch):
    data, done, iterate = generated_days(model, 3, 900), [], EmRun.iterate
    options = {"regimes": "1-3", "restarts": 1, "iterations": 200, "workers": 1}

    def counted(run, **options):
        done.append(run)
        if len(done) == limit:
            raise KeyboardInterrupt
        iterate(run, **options)

    monkeypatch.setattr(EmRun, "iterate", counted)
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
    sessions, start = [], Stepper.begin
    monkeypatch.setattr(Stepper, "begin", lambda *given: sessions.append(given) or start(*given))
    resumed = simulator.backtest("intc", **job)
    assert len(sessions) == 2
    assert resumed.days_frame().equals(simulator.backtest("intc", **job | {"out": None}).days_frame())
    assert json.loads((tmp_path / "summary.json").read_text())["days"] == 4
    with pytest.raises(InputError, match="already holds results"):
        simulator.backtest("intc", **job)


def test_a_backtest_is_not_resumed_in_another_time_zone(tmp_path):
    frame = generated_days(JUMPY, 5, 900).with_columns(pl.col("time") + 19_000 * 86_400)
    here, there = (read_ticks(frame, timezone=zone) for zone in ("UTC", "America/New_York"))
    with pytest.raises(KeyboardInterrupt):
        simulator.backtest("intc", data=here, regimes=1, train_days=2, out=tmp_path, progress=stop_at(0.6))
    with pytest.raises(InputError, match="different set of data"):
        simulator.backtest("intc", data=there, regimes=1, train_days=2, out=tmp_path)


def test_resuming_takes_neither_another_commands_results_nor_a_users_files(write, tmp_path):
    own = [write(f"chunks/{name}.json", "mine") for name in ("day-1", "fit-notes", "traded-day-1-copy")]
    job = {"data": generated_days(JUMPY, 4, 900), "regimes": 1, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        simulator.backtest("intc", train_days=2, **job, progress=stop_at(0.6))
    calibrate(**job)
    with pytest.raises(InputError, match="already holds results"):
        simulator.backtest("intc", train_days=2, **job)
    simulator.backtest("intc", train_days=2, **job, overwrite=True)
    assert [file.read_text() for file in own] == ["mine"] * 3


def test_a_fit_that_could_not_save_all_its_results_is_finished_by_the_same_job_alone(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    data, out = generated_days(JUMPY, 2, 900), tmp_path / "model.toml"
    with monkeypatch.context() as patch:
        patch.setattr(pl.DataFrame, "write_csv", full)
        with pytest.raises(InputError, match=r"probabilities\.csv: cannot be written"):
            calibrate(data, 2, out=out)
    model = out.read_text()
    with pytest.raises(InputError, match="holds a calibration with a different set of flags"):
        calibrate(data, 1, out=out)
    with pytest.raises(InputError, match="different model file"):
        calibrate(data, 2, out=tmp_path / "model.txt")
    monkeypatch.delattr(EmRun, "iterate")
    calibrate(data, 2, out=out)
    assert out.read_text() == model
    assert simulator.figures(out)
