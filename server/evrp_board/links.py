"""The addresses that the board hands out to drivers and customers."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

from evrp_proto.channel import is_loopback

DRIVER, TRACKER, DONGLE, ORDER, API = "/driver", "/tracker", "/1/tlm/send", "/order", "/api/v1"


@dataclass(slots=True)
class Links:
    """`base` is the board's public address. `van_tokens` is a file of tokens for drivers' codes."""

    base: str = ""
    van_tokens: Path | None = None

    @property
    def is_local(self) -> bool:
        return is_loopback(urlsplit(self.base).hostname or "")

    def for_customer(self, tracking_code: str) -> str:
        return f"{self.base}{ORDER}/{tracking_code}"

    def for_driver(self, van: str, token: str | None) -> str:
        """The token is in the fragment, which a browser sends to no server and no log."""
        fields = {"van": van} | ({"token": token} if token else {})
        return f"{self.base}{DRIVER}/#{urlencode(fields, quote_via=quote)}"

    def for_tracker(self, van: str, token: str | None) -> str:
        return f"{self.base}{TRACKER}?{urlencode({'token': token or van})}"
