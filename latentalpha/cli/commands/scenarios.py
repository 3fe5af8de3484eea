from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from market.support.errors import InputError, suggestion


@flags.takes("overwrite")
def scenarios(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this one.")] = None,
    *,
    out: Annotated[str | None, Option(metavar="FILE", help="Copy it here instead.")] = None,
    **options: bool,
) -> Outcome:
    """List the built-in scenarios, or copy one out to edit."""
    from latentalpha.cli.display import say, show_table
    from market.support.files.documents import FORMAT
    from market.support.files.writing import check_new_file, write_whole
    from simulator.scenario.loading import built_in_scenarios

    texts = {key: path.read_text("utf-8") for key, path in built_in_scenarios().items()}
    if name is None and out is None:
        titles = {key: text.partition("\n")[0].removeprefix("# ") for key, text in texts.items()}

        def show() -> None:
            show_table(["scenario", "what it is"], titles.items(), left=2)
            say("\nCopy one to edit: latentalpha scenarios NAME --out mine.toml")

        return Outcome({"format": FORMAT, "scenarios": titles}, show)
    if name is None or name not in texts:
        raise InputError(f"there is no built-in scenario '{name or ''}'", suggestion(name or "", texts))
    summary = {"format": FORMAT, "name": name, "toml": texts[name]}
    if out is None:
        return Outcome(summary, lambda: print(texts[name], end=""))
    check_new_file(Path(out), **options)
    write_whole(Path(out), texts[name])
    return Outcome(summary, lambda: say(f"Copied. Edit it, then: latentalpha run {out}"))
