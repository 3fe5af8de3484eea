"""The source files that a setup's plug-ins consist of."""

import sys
from pathlib import Path
from typing import NamedTuple

from market.support.lazy import PACKAGES
from market.support.plugins import split_spec
from simulator.scenario.setup import Setup


class SourceFile(NamedTuple):
    folder: str  # the folder that it is imported from
    name: str
    content: bytes


def plug_in_files(*setups: Setup) -> tuple[SourceFile, ...]:
    """Return the agents' files, and the modules imported from beside them or from the working folder."""
    specs = [
        spec for setup in setups for agent in setup.scenario.agents for spec in (agent.type, agent.router)
    ]
    specs += [model.custom for setup in setups for model in setup.scenario.models]
    homes = [home for spec in specs if isinstance(spec, str) and (home := split_spec(spec)[0])]
    files = {(Path(home).parent, Path(home).name) for home in homes if home.endswith(".py")}
    folders = {folder for folder, _ in files} | ({Path.cwd()} if len(files) < len(set(homes)) else set())
    prefixes = {(folder, prefix) for folder in folders for prefix in (folder, folder.resolve())}
    if not folders:
        return ()
    for name, module in list(sys.modules.items()):
        file = file_of(module)
        relative = name.replace(".", "/") + ("/__init__.py" if file.endswith("__init__.py") else ".py")
        if name.partition(".")[0] not in (*PACKAGES, "__main__"):
            files |= {(folder, relative) for folder, prefix in prefixes if Path(file) == prefix / relative}
    return tuple(
        SourceFile(str(folder), name, (folder / name).read_bytes()) for folder, name in sorted(files)
    )


def file_of(module: object) -> str:
    """This avoids getattr, which would import a lazy module."""
    return str(getattr(module, "__dict__", {}).get("__file__"))
