"""Pickled results may look for these two classes here."""

from market.sketch import Sketch
from simulator.run_charts import RunSketch

__all__ = ["RunSketch", "Sketch"]
