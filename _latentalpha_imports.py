"""Names a user's file that hides one of our packages. It stands alone, as any of them may be hidden."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path


def check_not_shadowed(*packages: str) -> None:
    """Raise an ImportError that names the file, if Python would take it for one of these packages of ours."""
    for name in packages:
        spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name)
        if spec and spec.origin and not _is_ours(Path(spec.origin)):
            found = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
            raise ImportError(
                f"{found} hides latentalpha's own package '{name}'. Rename it, for example to "
                f"my_{found.name}. If a library installed it, give latentalpha an environment of its own."
            )


def _is_ours(file: Path) -> bool:
    return file.name == "__init__.py" and file.resolve().parents[1] == Path(__file__).resolve().parent
