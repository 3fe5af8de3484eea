import sys
from pathlib import Path

from latentalpha.cli import main

# `python -m` puts the working folder first, where a user's agents.py would hide our package of that name.
if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
    del sys.path[0]
main()
