"""HOST:PORT addresses as users write them."""

import ipaddress
import re
from dataclasses import dataclass

from medianmesh_core.errors import InputError

LOOPBACK = "127.0.0.1"
COORDINATOR_PORT = 7400
COORDINATOR = f"{LOOPBACK}:{COORDINATOR_PORT}"
LAST_PORT = 65535

_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9A-Fa-f:.]+\]|[\w.-]+|\*)(?::(\d{1,5}))?", re.ASCII)


@dataclass(frozen=True)
class Address:
    host: str
    port: int = 0  # 0: any free one

    @classmethod
    def parse(cls, text: str, what: str = "address", port: int = 0) -> "Address":
        match = _ADDRESS.fullmatch(text.strip())
        if match is None or int(match[2] or 0) > LAST_PORT:
            raise InputError(f"{what}: {text!r} is not HOST or HOST:PORT, such as 10.0.0.5:7400")
        host = {"*": "0.0.0.0", "localhost": LOOPBACK}.get(match[1], match[1].strip("[]"))
        return cls(host, int(match[2] or port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def loopback(self) -> bool:
        return (ip := self._ip()) is not None and ip.is_loopback

    @property
    def wildcard(self) -> bool:
        return (ip := self._ip()) is not None and ip.is_unspecified

    @property
    def literal(self) -> bool:
        return self._ip() is not None

    def _ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        try:
            return ipaddress.ip_address(self.host)
        except ValueError:
            return None
