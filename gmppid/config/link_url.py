"""`link.url`, taken apart."""

from typing import NamedTuple

EXAMPLES = "udpin:127.0.0.1:14540, udpout:HOST:PORT, tcp:HOST:PORT or serial:/dev/ttyTHS1:921600"


class LinkUrl(NamedTuple):
    scheme: str
    address: str  # host or device
    number: int  # port or baud rate

    @classmethod
    def parse(cls, url: str) -> "LinkUrl":
        scheme, _, rest = url.partition(":")
        address, _, number = rest.removeprefix("//").rpartition(":")
        if scheme not in ("udpin", "udpout", "tcp", "serial") or not address or not number.isdecimal():
            raise ValueError(f"'{url}' is not a link; write one like {EXAMPLES}")
        if not 0 < int(number) <= (12_000_000 if scheme == "serial" else 65535):
            raise ValueError(f"{number} is not a {'baud rate' if scheme == 'serial' else 'port'}")
        return cls(scheme, address, int(number))
