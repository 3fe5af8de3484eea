PYTHON ?= python3
BIN := .venv/bin
# The tested versions are pinned for Python 3.11; a newer Python takes the newest that fit it.
PINS := $(shell $(PYTHON) -c "import sys; print('-c constraints.txt' * (sys.version_info < (3, 12)))")
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)

# The maths, the data readers, the two loops and the public interface.
QUICK := tests/agents tests/market tests/test_public_interface.py \
	$(patsubst %,tests/simulator/%.py,engine/test_loop engine/test_stepper scenario/test_scenario) \
	$(patsubst %,--ignore tests/agents/%.py,filtering/test_custom_models functions/test_order_functions test_leaning) \
	$(patsubst %,--ignore tests/market/data/test_%.py,forms titles) \
	$(patsubst %,--ignore tests/market/calibration/test_%.py,calibrate fitted_signals)

# Between them these call every kernel. Compiling takes most of their time, so few kinds of model are tried.
BOUNDS := tests/market/venue/reactive tests/simulator/engine/test_reactive_matching.py \
	tests/simulator/engine/test_reactive_market.py::test_stepped_policies_trade_as_the_same_agents_do_in_python \
	tests/market/venue/book tests/agents/routing tests/simulator/engine/test_book_runs.py \
	tests/simulator/engine/test_loop.py tests/agents/functions/test_arithmetic.py \
	tests/simulator/running/test_learning_vwap.py::test_the_learner_and_the_band_follow_the_learnt_schedule \
	tests/market/venue/test_exchange.py tests/market/venue/test_auction.py tests/market/replay/test_replay.py \
	$(patsubst %,tests/market/data/test_%.py,signals venues_and_events) \
	$(patsubst %,tests/market/calibration/test_%.py,inference regimes_of_direction) \
	tests/agents/filtering/test_filter.py::test_the_whole_model_matches_a_plain_statement_of_the_filter \
	tests/agents/filtering/test_filter.py::test_few_regimes_or_many_match_it_whether_they_switch_often_or_never \
	tests/agents/filtering/test_custom_models.py::test_the_beliefs_are_the_same \
	tests/agents/filtering/test_custom_models.py::test_a_formula_gives_the_closed_form_and_simulation_gives_it_within_its_error \
	tests/simulator/comparison/test_engines.py::test_they_agree_on_every_built_in_scenario \
	tests/simulator/gym/test_gym.py::test_a_policy_scores_the_same_as_an_agent_and_has_the_same_regret \
	$(patsubst %,tests/simulator/gym/test_every_market.py::test_%,an_episode_of_quotes_is_what_run_plays orders_that_are_long_on_their_way_find_room) \
	tests/simulator/engine/test_tick_details.py::test_a_compiled_function_reads_what_a_class_does \
	tests/agents/functions/test_large_state.py::test_compiled_and_in_python_it_trades_alike \
	tests/agents/functions/test_order_functions.py::test_a_compiled_function_that_function_in_python_and_a_class_agree_fill_for_fill \
	tests/simulator/scenario/derivation/test_lead.py::test_a_lead_is_found_and_saves_money \
	tests/market/venue/test_several_books.py \
	--deselect tests/market/venue/test_several_books.py::test_each_leg_fills_as_it_does_alone \
	--deselect tests/market/venue/test_several_books.py::test_built_in_agents_trade_as_if

.PHONY: demo kernels quick test bounds lint bench site

demo: .venv/.installed
	$(BIN)/latentalpha run --out results/demo --overwrite

kernels: .venv/.installed-all
	$(BIN)/python -m tests.compile_kernels

quick: .venv/.installed-all
	$(BIN)/pytest --numprocesses auto --dist worksteal $(QUICK)

test: kernels
	$(BIN)/pytest --numprocesses auto --dist worksteal

bounds: .venv/.installed-all
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(BOUNDS)

lint: .venv/.installed-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.installed-all
	$(BIN)/python -m benchmarks

site: .venv/.installed-all
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.installed-all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[cluster,formats,gym,live,tune,docs,dev]"
	touch $@ .venv/.installed
