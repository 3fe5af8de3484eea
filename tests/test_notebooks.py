"""What results and filters do in a notebook."""

import copy
import os
import pickle
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import latentalpha
from tests.generated_days import JUMPY, generated_days, quoted_days
from tests.support import ROOT, full_model, small_scenario

AGENTS = ["latent-alpha", "twap"]
RESULTS = {
    "run": lambda: latentalpha.run(small_scenario(), agents=AGENTS),
    "order": lambda: latentalpha.run(data=quoted_days(1, 200), sell=100),
    "plan": lambda: latentalpha.plan(quoted_days(1, 200), sell=100),
    "comparison": lambda: latentalpha.compare(small_scenario(), agents=AGENTS, paths=5),
    "sweep": lambda: latentalpha.compare(small_scenario(), agents=AGENTS, paths=5, sweep={"seed": range(20)}),
    "calibration": lambda: latentalpha.calibrate(generated_days(JUMPY, 2), "1-2"),
    "backtest": lambda: latentalpha.backtest(
        small_scenario(), agents=AGENTS, data=generated_days(JUMPY, 3, 600), regimes=1, train_days=1
    ),
    "backtest of an order": lambda: latentalpha.backtest(
        data=quoted_days(2, 200), sell=900, over="1min", workers=1
    ),
    "ticks": lambda: latentalpha.read_ticks(quoted_days(20, 100), timezone="Asia/Tokyo"),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_prints_short_draws_itself_and_goes_to_pandas(kind, monkeypatch):
    result = RESULTS[kind]()
    text, page = repr(result), result._repr_html_()
    assert len(text) < 1800 and 3 <= len(text.splitlines()) <= 20
    assert 2 <= page.count("<tr>") <= 14
    assert all(figure.data for figure in result.figures().values()) and result.figures()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    frame, table = result.to_frame(), result.to_pandas()
    assert (list(table.columns), table.iloc[-1, 0]) == (frame.columns, frame[-1, 0])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        result.to_pandas()


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    checks = "assert not without.edge and with_signal.edge and mine.agents['Burst'].saving_interval[0] > 0"
    notebook.cells.append(nbformat.v4.new_code_cell(checks))
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)


def test_users_text_stays_text(write):
    page = latentalpha.read_ticks(write("<b>.csv", "time,price\n0,1\n1,2\n"))._repr_html_()
    assert "&lt;b&gt;.csv" in page


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]
)
@pytest.mark.parametrize("custom", [False, True])
def test_a_filter_and_a_control_can_be_copied_and_go_on_apart(duplicate, custom):
    model = (
        latentalpha.run(
            ROOT / "examples/intraday.toml", overrides={"agents": [{"type": "twap"}]}
        ).scenario.market
        if custom
        else full_model()
    )
    price, original = model.initial_price, latentalpha.Filter(model)
    before = original.update(0.01, price + 0.01, ups=1)
    twin = duplicate(original)
    after = twin.update(0.02, price, downs=1)
    assert original.belief.tolist() == before.tolist() != after.tolist()
    assert original.update(0.02, price, downs=1).tolist() == after.tolist()
    control = latentalpha.Control(model, latentalpha.Impact(temporary=1e-5), latentalpha.Objective(), 1.0)
    assert duplicate(control).rate(0.9, price, 5, after) == control.rate(0.9, price, 5, after)
