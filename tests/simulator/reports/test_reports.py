import json
import os
import shutil

import numpy as np
import pytest
from selenium import webdriver

import simulator
from market import InputError, calibrate
from simulator.reports.saved import write_report
from tests.generated_days import JUMPY, SMOOTH, book_days, generated_days, led_days
from tests.support import Listener, latentalpha, small_scenario, wait_until

MARKUP = "<img src=x onerror=alert(1)><b>"
PAIR = "examples/pair.py:Pair"
QUICK = {"steps": 300}
KINDS = {
    "run": lambda out: simulator.run("hawkes", out=out),
    "compare": lambda out: simulator.compare(paths=200, overrides=QUICK, out=out),
    "curve": lambda out: simulator.compare(
        paths=20, overrides=QUICK, sweep={"market.volatility": [0.1, 0.2]}, out=out
    ),
    "grid": lambda out: simulator.compare(
        paths=20,
        overrides=QUICK,
        sweep={"seed": [1, 2], "objective.terminal_penalty": [1e-4, float("inf")]},
        out=out,
    ),
    "backtest": lambda out: simulator.backtest(
        "intc", data=generated_days(JUMPY, 5), regimes=2, train_days=2, out=out
    ),
    "order": lambda out: simulator.run(data=book_days(2, 600), sell=3000, over="2min", out=out),
    "profit": lambda out: simulator.backtest(
        data=led_days(3, 300), flat=True, agents=[PAIR], workers=1, out=out
    ),
    "reactive": lambda out: simulator.run(
        data=book_days(3), sell=3000, over="2min", venue="reactive", out=out
    ),
    "one path, one idle agent": lambda out: simulator.compare(
        small_scenario(objective={}), paths=1, agents=["twap"], out=out
    ),
}


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def assert_draws_offline(browser, folder, titles):
    page = folder / "report.html"
    browser.get("about:blank")
    browser.get_log("performance")
    # A browser that has just started can still replace the page with its own first one.
    wait_until(lambda: browser.get(page.as_uri()) or browser.current_url == page.as_uri())
    marks = "[...document.querySelectorAll('.chart')]"
    marks += ".map(c => c.querySelectorAll('.js-line, .point, .hm image').length)"
    counts = browser.execute_script(f"return {marks}")
    assert len(counts) == len(titles)
    assert all(counts)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = {
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
    }
    assert {url for url in urls if not url.startswith(("data:", "blob:"))} == {page.as_uri()}
    headline = browser.find_element("tag name", "h1").text
    assert json.loads((folder / "summary.json").read_text())["finding"].startswith(headline)
    assert headline.endswith(".") and ". " not in headline


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_draws_offline_and_can_be_made_again(browser, tmp_path, kind):
    figures = KINDS[kind](tmp_path).figures()
    assert_draws_offline(browser, tmp_path, figures)
    page = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert write_report(tmp_path).read_bytes() == page
    saved = simulator.figures(tmp_path)
    assert {title: figure.to_json() for title, figure in figures.items()} == {
        t: f.to_json() for t, f in saved.items()
    }
    assert all(
        figure.layout.xaxis.title.text and figure.layout.yaxis.title.text for figure in figures.values()
    )


@pytest.mark.parametrize("model", [JUMPY, SMOOTH], ids=["jump", "diffusion"])
def test_a_calibrations_report_and_users_text_stays_text(browser, tmp_path, model):
    generated_days(model, 2).write_csv(data := tmp_path / f"{MARKUP}.csv")
    latentalpha("calibrate", data, "--regimes", "1-2", "--out", tmp_path / "model.toml")
    figures = simulator.figures(calibrate(data, "1-2"))
    assert_draws_offline(browser, tmp_path / "model-fit", figures)
    assert MARKUP in browser.find_element("tag name", "p").text
    observed, fitted = (np.array(trace.y) for trace in figures["Fitted against observed moves"].data)
    assert np.abs(observed - fitted).max() < 2
    assert "model-fit" in latentalpha("report", tmp_path / "model.toml").stdout


def test_swept_text_stays_text_in_a_chart(browser, write, tmp_path):
    code = write("noted.py", "def noted(time, price, inventory, belief, note=''):\n    return -1.0\n")
    sweep = {"agents.noted.params.note": [MARKUP, "</script>"]}
    result = simulator.compare(
        small_scenario(), paths=3, agents=[f"{code}:noted"], sweep=sweep, out=tmp_path / "out"
    )
    assert_draws_offline(browser, tmp_path / "out", result.figures())
    assert browser.execute_script("return document.querySelector('.xtick').textContent") == MARKUP


def test_a_comparison_has_the_papers_figures_and_an_agent_keeps_its_colour():
    figures = simulator.compare("paper-ou", paths=100, overrides=QUICK).figures()
    assert {
        "Ranking",
        "Trading rate",
        "Belief",
        "Inventory",
        "Excess return",
        "Value over time",
        "Sample paths",
    } <= set(figures)
    assert [trace.name for trace in figures["Inventory"].data][1:3] == [
        "latent-alpha, median",
        "almgren-chriss",
    ]
    traces = [
        trace.to_plotly_json()
        for figure in figures.values()
        for trace in figure.data
        if "latent-alpha" in trace.name
    ]
    assert len({(trace.get("marker") or trace["line"]).get("color") for trace in traces} - {None}) == 1


def test_an_agent_has_one_colour_whoever_else_takes_part():
    def colours(*agents):
        traces = simulator.run(small_scenario(), agents=list(agents)).figures()["Inventory"].data
        return {trace.name: trace.line.color for trace in traces}

    first, second = colours("twap", Listener(), "almgren-chriss"), colours(Listener(), "twap")
    assert second.items() <= first.items() and len(set(first.values())) == 3


def test_an_agent_that_sends_orders_has_no_figure_of_a_rate_and_the_market_has_its_own_axis():
    figures = simulator.run(data=led_days(2, 300), flat=True, agents=[PAIR]).figures()
    assert "Trading rate" not in figures
    assert {trace.name: trace.yaxis for trace in figures["Volume"].data} == {"Pair": None, "the market": "y2"}


def test_a_long_run_gives_a_small_page_that_keeps_the_extremes(tmp_path):
    class Spike(Listener):
        def on_fill(self, fill):
            pass

        def on_tick(self, tick, account):
            self.belief = [np.sin(1e4 * tick.time)] * 8
            return 9e9 if tick.time == 3.33335 else tick.base_price

    result = simulator.run(small_scenario(steps=200_000), agents=[Spike() for _ in range(5)], out=tmp_path)
    figures, prices = result.figures(), result.trace["base_price"]
    drawn = figures["Price"].data[-1].y
    assert (drawn.min(), drawn.max(), len(drawn) < 5000) == (prices.min(), prices.max(), True)
    assert figures["Trading rate"].data[0].y.max() == 9e9
    assert (tmp_path / "report.html").stat().st_size < 10**7


def test_a_belief_that_flickers_is_drawn_as_its_mean():
    class Flickering(Listener):
        def on_tick(self, tick, account):
            self.belief = [float(round(tick.time * 480) % 4 == 0), 0.5]

    lines = simulator.run(small_scenario(steps=4800), agents=[Flickering()]).figures()["Beliefs"].data
    assert [line.name for line in lines] == ["Flickering, averaged", "Flickering"]
    assert lines[0].y == pytest.approx([0.25] * 120)


def test_a_folder_without_whole_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no finished results"):
        write_report(tmp_path)
    simulator.run(small_scenario(), agents=["twap"], out=tmp_path)
    (tmp_path / "summary.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="damaged"):
        write_report(tmp_path)
