import gc
import hashlib
import os
import pickle
import signal

import pytest
from hypothesis import HealthCheck, settings

# Idle BLAS threads spin, in each process that the tests start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")  # as the command does
# Compiled kernels leave millions of objects, and each full collection would look through them all.
gc.set_threshold(50_000, 20, 100)
# A shell makes a background job ignore Ctrl-C, and the tests of interruptions need it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def real_data(pytestconfig):
    if not (folder := os.environ.get("LATENTALPHA_DATA")):
        pytest.skip("set LATENTALPHA_DATA to the folder of real market data")
    return pytestconfig.invocation_params.dir / folder


@pytest.fixture(scope="session")
def fits_by_input():
    return {}


@pytest.fixture
def shared_fits(fits_by_input, monkeypatch):
    """Fits each order's history once. The key is all that a fit is given, so a leak into it still shows."""
    from simulator.scenario.derivation import direction

    fit = direction.quick_fit

    def fit_once(*arguments, **options):
        if (key := hashlib.sha256(pickle.dumps((arguments, options))).digest()) not in fits_by_input:
            fits_by_input[key] = fit(*arguments, **options)
        return fits_by_input[key]

    monkeypatch.setattr(direction, "quick_fit", fit_once)


@pytest.fixture
def shared_books(fits_by_input, monkeypatch):
    """Fits a reactive book once to the same hours of a file, which must not change between tests."""
    from market.calibration.reactive import fit

    fit_afresh = fit._fit

    def fit_once(history, *terms):
        hours = [stretch for _, stretches in history.ever_more_hours() for stretch in stretches]
        if (key := (history.data.label, *hours, *terms)) not in fits_by_input:
            fits_by_input[key] = fit_afresh(history, *terms)
        return fits_by_input[key]

    monkeypatch.setattr(fit, "_fit", fit_once)


@pytest.fixture
def write(tmp_path):
    """Writes a file in the test's own folder, and returns its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """Keeps live runs' keys and records out of the real home folder."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))
