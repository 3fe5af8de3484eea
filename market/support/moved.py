"""Where the modules and classes of earlier releases are now. A pickle names a class by where it was."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A class has an entry of its own only if it was renamed, or left its module's other names.
MOVED = {
    "agents.control": "agents.control.rate",
    "agents.control_table": "agents.control.table",
    "agents.custom_filter": "agents.filtering.custom",
    "agents.custom_signal": "agents.control.custom_signal",
    "agents.filter": "agents.filtering.filter",
    "agents.guidance": "agents.policy.single",
    "agents.guidance_abreast": "agents.policy.vectorised",
    "agents.switching": "agents.filtering.switching",
    "agents.volume_rates": "agents.policy.schedules",
    "market.ticks": "market.ticks.prices",
    "market.book_ticks": "market.ticks.book",
    "market.joint_ticks": "market.ticks.joint",
    "market.replay": "market.replay.stretch",
    "market.book_replay": "market.replay.book",
    "market.other_replay": "market.replay.further",
    "market.clock_merger": "market.replay.clock_merger",
    "market.calibration.checkpoints": "market.calibration.fitting.checkpoints",
    "market.calibration.diffusion_emission": "market.calibration.em.diffusion_emission",
    "market.calibration.diffusion_step": "market.calibration.em.diffusion_step",
    "market.calibration.em": "market.calibration.em.run",
    "market.calibration.emission": "market.calibration.em.emission",
    "market.calibration.fit": "market.calibration.fitting.fit",
    "market.calibration.impact": "market.calibration.estimates.impact",
    "market.calibration.inference": "market.calibration.em.inference",
    "market.calibration.jump_emission": "market.calibration.em.jump_emission",
    "market.calibration.jump_step": "market.calibration.em.jump_step",
    "market.calibration.phrases": "market.calibration.em.repeats",
    "market.calibration.request": "market.calibration.calibrate",
    "market.calibration.search": "market.calibration.fitting.search",
    "market.calibration.selection": "market.calibration.fitting.selection",
    "market.calibration.standard_errors": "market.calibration.fitting.standard_errors",
    "market.cores": "market.support.numerics.cores",
    "market.custom": "market.model.custom",
    "market.custom_generator": "market.model.custom_generator",
    "market.data.cleaning": "market.data.rows.cleaning",
    "market.data.columns": "market.data.roles.deciding",
    "market.data.delimited": "market.data.tables.delimited",
    "market.data.layouts": "market.data.tables.layouts",
    "market.data.lobster": "market.data.tables.lobster",
    "market.data.matlab": "market.data.tables.matlab",
    "market.data.notations": "market.data.times.notations",
    "market.data.numbers": "market.data.tables.numbers",
    "market.data.numeric_times": "market.data.times.numeric",
    "market.data.opening": "market.data.tables.opening",
    "market.data.ordering": "market.data.rows.ordering",
    "market.data.rows": "market.data.rows.reader",
    "market.data.sources": "market.data.tables.sources",
    "market.data.stamp_reader": "market.data.times.stamp_reader",
    "market.data.stamps": "market.data.times.stamps",
    "market.data.table": "market.data.tables.table",
    "market.data.times": "market.data.times.reader",
    "market.data.zones": "market.data.times.zones",
    "market.documents": "market.support.files.documents",
    "market.dynamics": "market.model.dynamics",
    "market.errors": "market.support.errors",
    "market.events": "market.venue.events",
    "market.exchange": "market.venue.exchange",
    "market.generator": "market.model.generator",
    "market.jit": "market.support.numerics.jit",
    "market.lazy": "market.support.lazy",
    "market.log": "market.support.log",
    "market.model": "market.model.definition",
    "market.model_file": "market.model.file",
    "market.output": "market.support.files.output",
    "market.plugins": "market.support.plugins",
    "market.randomness": "market.support.numerics.randomness",
    "market.sketch": "market.support.numerics.downsampling",
    "market.spool": "market.support.files.spool",
    "market.terms": "market.venue.terms",
    "market.text": "market.support.text",
    "market.vector_exp": "market.support.numerics.vector_exp",
    "market.wording": "market.support.formatting",
    "market.writing": "market.support.files.writing",
    "simulator.backtesting.order_table.result": "simulator.backtesting.order_table.pooling",
    "simulator.backtesting.orders": "simulator.backtesting",
    "simulator.backtesting.orders.result": "simulator.backtesting.savings",
    "simulator.backtesting.orders.savings": "simulator.backtesting.savings",
    "simulator.backtesting.orders.stress": "simulator.backtesting.savings",
    "simulator.backtesting.profit": "simulator.backtesting",
    "simulator.backtesting.profit.profits": "simulator.backtesting.profits",
    "simulator.backtesting.profit.result": "simulator.backtesting.profits",
    "simulator.cautions": "simulator.scenario.warnings",
    "simulator.cli": "latentalpha.cli",
    "simulator.cli.app": "latentalpha.cli.app",
    "simulator.comparison.abreast": "simulator.comparison.engines.vectorised",
    "simulator.comparison.compiled_engine": "simulator.comparison.engines.compiled",
    "simulator.comparison.event_engine": "simulator.comparison.engines.event",
    "simulator.comparison.outcomes": "simulator.comparison.engines.outcomes",
    "simulator.comparison.request": "simulator.comparison.compare",
    "simulator.comparison.shipping": "simulator.workers.serialised_job",
    "simulator.fingerprint": "simulator.scenario.fingerprint",
    "simulator.gym.tapes": "simulator.gym.episode_store",
    "simulator.lineup": "simulator.scenario.setup",
    "simulator.live.address": "simulator.live.wire.address",
    "simulator.live.broker": "simulator.live.wire.broker",
    "simulator.live.keys": "simulator.live.wire.keys",
    "simulator.live.link": "simulator.live.wire.link",
    "simulator.live.protocol": "simulator.live.wire.protocol",
    "simulator.live.request": "simulator.live.options",
    "simulator.live.stage": "simulator.live.hooks",
    "simulator.loop": "simulator.engine.session",
    "simulator.markets": "simulator.engine.markets",
    "simulator.out_of_sample": "simulator.backtesting",
    "simulator.out_of_sample.checkpoints": "simulator.backtesting.checkpoints",
    "simulator.out_of_sample.request": "simulator.backtesting.backtest",
    "simulator.out_of_sample.result": "simulator.backtesting.result",
    "simulator.out_of_sample.walk": "simulator.backtesting.walk_forward",
    "simulator.playing": "simulator.running.playing",
    "simulator.plug_in_files": "simulator.scenario.plug_in_files",
    "simulator.regret": "simulator.engine.regret",
    "simulator.reports.comparison_figures": "simulator.reports.kinds.comparison",
    "simulator.reports.fit_figures": "simulator.reports.kinds.days",
    "simulator.reports.run_figures": "simulator.reports.kinds.run_figures",
    "simulator.reports.sketch": "simulator.running.charts",
    "simulator.reports.style": "simulator.reports.figures",
    "simulator.reports.sweep_figures": "simulator.reports.kinds.sweep_figures",
    "simulator.results": "simulator.running.result",
    "simulator.run_charts": "simulator.running.charts",
    "simulator.running": "simulator.running.run",
    "simulator.seat": "simulator.engine.slot",
    "simulator.terminal": "simulator.reports.terminal",
    "simulator.trace": "simulator.engine.trace",
    "simulator.reports.sketch.Sketch": "market.support.numerics.downsampling.Downsampler",
    "simulator.reports.sketch.RunSketch": "simulator.running.charts.ChartRecorder",
    "simulator.run_charts.RunSketch": "simulator.running.charts.ChartRecorder",
    "market.sketch.Sketch": "market.support.numerics.downsampling.Downsampler",
    "market.calibration.phrases.Phrases": "market.calibration.em.repeats.Repeats",
    "simulator.results.AgentResult": "simulator.engine.agent_result.AgentResult",
    # Only the windows that these two held are still read.
    "simulator.backtesting.orders.savings.Savings": "types.SimpleNamespace",
    "simulator.backtesting.profit.profits.Profits": "types.SimpleNamespace",
}


def find_moved(old_module: str, name: str) -> Any:
    module, _, name = MOVED.get(f"{old_module}.{name}", f"{MOVED[old_module]}.{name}").rpartition(".")
    return getattr(importlib.import_module(module), name)


def moved_classes(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that has taken the name of an old module."""

    def find(name: str) -> Any:
        if not name[0].isupper():  # a submodule that is still to be imported
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return find_moved(package, name)

    return find


def original_module(module: str) -> str:
    """What a module was first called, which is how a checkpoint's fingerprint knows it."""
    return next((old for old, new in MOVED.items() if new == module), module)


class _OldModules:
    """The last finder that Python tries, so it answers only for modules that are gone."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_old_module = name in MOVED and name.islower()
        return ModuleSpec(name, self, is_package=True) if is_old_module else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: find_moved(module.__name__, name)


def keep_old_modules() -> None:
    sys.meta_path.append(_OldModules())
