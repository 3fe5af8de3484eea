"""The `latentalpha` command. Its modules import what they need only once a command runs."""


def main() -> None:
    import sys

    from simulator.cli.app import app

    app(_with_data_repeated(sys.argv[1:]), prog_name="latentalpha")


def _with_data_repeated(words: list[str]) -> list[str]:
    """Lets `--data a.csv b.csv` through, as a shell's wildcard gives it: typer wants the flag each time."""
    from pathlib import Path

    spelt: list[str] = []
    for word in words:
        if spelt[-2:-1] == ["--data"] and not word.startswith("-") and not word.endswith(".toml"):
            spelt += ["--data"] if Path(word).suffix or Path(word).exists() else []
        spelt.append(word)
    return spelt
