"""The `latentalpha` command. Its modules import what they need only once a command runs."""


def main() -> None:
    from simulator.cli.app import app

    app(prog_name="latentalpha")
