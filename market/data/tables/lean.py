"""What the name of one of Lean's files, and the folders around it, state about its rows."""

import json
import re
import zoneinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from market.data.options import DAY, SECOND

_RESOLUTION = "tick|second|minute|hour|daily"
_FOLDERS = re.compile(
    rf"(?P<root>.*)/(?P<asset>equity|(?:index|future)?option|(?:crypto)?future|cfd|crypto|forex|index)"
    rf"/(?P<market>\w+)/(?P<resolution>{_RESOLUTION})/"
)
_CONTRACT = r"(?:_(?P<contract>(?:(?:american|european)_(?:call|put)_[\d.]+_)?\d{6,8}(?:_\d{8})?))"
_NAME_OF_A_DAY = re.compile(
    rf"\d{{8}}_(?P<symbol>[\w.]+?)_(?P<resolution>{_RESOLUTION})_(?:quote|trade){_CONTRACT}?\.csv"
)
_NAME_OF_ALL_DAYS = re.compile(rf"(?P<symbol>[a-z\d.]+)(?:_(?:quote|trade))?{_CONTRACT}?\.csv")
_BAR_LENGTHS = {"second": SECOND, "minute": 60 * SECOND, "hour": 3600 * SECOND, "daily": DAY}
_SCALED = ("equity", "option", "indexoption")
_US_INDICES = ("spx", "vix", "ndx")
_ZONES = {  # by class and market, then by market, then by class
    "index/usa": "America/Chicago",
    "forex/fxcm": "Etc/GMT+5",
    "india": "Asia/Kolkata",
    **dict.fromkeys(_SCALED, "America/New_York"),
    **dict.fromkeys(("future", "futureoption", "crypto", "cryptofuture", "forex", "cfd"), "UTC"),
}


class LeanFile(NamedTuple):
    """Whatever is not stated is empty."""

    root: str = ""  # the folder of all Lean's data
    asset: str = ""  # the class, such as equity
    market: str = ""
    resolution: str = ""
    symbol: str = ""
    contract: str = ""  # a future's expiry, or an option's right, strike and expiry

    @property
    def bar_length(self) -> int | None:
        return _BAR_LENGTHS.get(self.resolution)

    @property
    def is_scaled(self) -> bool:
        return self.asset in _SCALED

    @property
    def zone(self) -> str | None:
        """From Lean's own list of markets if that lies beside the data, and else from those that we know."""
        listed = _listed_zones(self.root)
        market = f"{self.asset}-{self.market}"
        keys = (f"{self.asset}/{self.market}", self.market, self.asset)
        known = next((_ZONES[key] for key in keys if key in _ZONES), None)
        return listed.get(f"{market}-{self.symbol}") or listed.get(f"{market}-[*]") or known


def lean_file(label: str, name: str) -> LeanFile:
    folders = _FOLDERS.match(Path(label).absolute().as_posix())
    stated = folders.groupdict() if folders else {}
    named = _NAME_OF_A_DAY.fullmatch(name.lower())
    if not named and (undated := _NAME_OF_ALL_DAYS.fullmatch(name.lower())):
        # Any file may have such a name, so it takes Lean's folders, or a contract in full, to make it Lean's.
        is_leans = stated.get("resolution") in ("hour", "daily") or re.search(
            r"_(quote|trade)_(\d{6}\b|american|european)", name
        )
        named = undated if is_leans else None
    file = LeanFile(**stated | (named.groupdict("") if named else {}))
    if file.asset:
        return file
    if file.contract:
        return file._replace(asset="future" if file.contract[0].isdigit() else "option")
    return file._replace(asset="index", market="usa") if file.symbol in _US_INDICES else file


def holds_open_interest(name: str) -> bool:
    return bool(re.fullmatch(r"[\w.]+_openinterest_\w+\.csv", name.lower()))


def _listed_zones(root: str) -> dict[str, str]:
    """By keys such as index-usa-spx."""
    path = Path(root, "market-hours", "market-hours-database.json")
    try:
        return _zones_in(path, path.stat().st_mtime_ns) if root else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):  # the list is missing or damaged
        return {}


@lru_cache(maxsize=4)
def _zones_in(path: Path, _modified: int) -> dict[str, str]:
    known, zones = zoneinfo.available_timezones(), {}
    for key, entry in json.loads(path.read_bytes())["entries"].items():
        zone = entry["dataTimeZone"]
        if fixed := re.fullmatch(r"UTC([-+]\d\d)", zone):
            zone = f"Etc/GMT{-int(fixed[1]):+}"  # these names have the opposite sign
        if zone in known:
            zones[key.lower()] = zone
    return zones
