"""Where a broker is, and how to log in to it."""

import os
import ssl
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from market.support.errors import InputError

USERNAME, PASSWORD, CA_FILE = (f"LATENTALPHA_MQTT_{part}" for part in ("USERNAME", "PASSWORD", "CA_FILE"))


class Address(NamedTuple):
    """It holds no credentials, so it is safe to log."""

    host: str
    port: int
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> Self:
        # The URL is never quoted back: it may hold a password.
        if "@" in url:
            cure = f"Put them in {USERNAME} and {PASSWORD}, where other users and logs do not see them."
            raise InputError("the address holds credentials", cure, place="--broker")
        try:
            parts = urlsplit(url)
            if (
                parts.scheme in ("mqtt", "mqtts")
                and parts.hostname
                and not parts.path.strip("/")
                and not parts.query
            ):
                tls = parts.scheme == "mqtts"
                return cls(parts.hostname, parts.port or (8883 if tls else 1883), tls)
        except ValueError:
            pass
        raise InputError(
            "cannot read the address", "Write mqtt://HOST:PORT or mqtts://HOST:PORT.", place="--broker"
        )

    def __str__(self) -> str:
        return f"mqtt{'s' * self.tls}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def login(self) -> dict[str, Any]:
        """Keywords for aiomqtt's client."""
        try:
            context = ssl.create_default_context(cafile=os.environ.get(CA_FILE)) if self.tls else None
        except OSError as error:
            raise InputError(
                f"cannot be read ({error})", "Name a PEM certificate file.", place=CA_FILE
            ) from None
        return {
            "username": os.environ.get(USERNAME),
            "password": os.environ.get(PASSWORD),
            "tls_context": context,
        }

    def unreachable(self, reason: object) -> InputError:
        cure = f"Check that it is running; a login goes in {USERNAME} and {PASSWORD}"
        cure += f", and a private certificate in {CA_FILE}." if self.tls else "."
        return InputError(f"cannot connect to the broker ({reason})", cure, file=str(self))

    def refuses(self, topic: str) -> InputError:
        cure = f"Allow it in the broker's access rules, or give another login in {USERNAME}."
        return InputError(f"the broker refused the subscription to '{topic}'", cure, file=str(self))
