"""Limits how often each caller may ask, and how often a stranger may guess."""

import time

from starlette.requests import Request

from evrp_board.security.problems import Problem
from evrp_proto.realtime import RateLimiter

MOST_KEYS = 50_000  # Past this, the caller that was heard longest ago is forgotten.


class Rates:
    """Allows each key `per_second` requests on average, and `burst` at once."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._buckets: dict[str, RateLimiter] = {}

    def knows(self, key: str) -> bool:
        return key in self._buckets

    def require_room(self, key: str) -> None:
        """Raises Problem if the key has used up its requests."""
        if (bucket := self._buckets.get(key)) and bucket.left(time.monotonic()) < 1:
            limit = f"{self._per_second:g} a second, after {self._burst:g} at once"
            raise Problem(429, f"Too many requests. The limit is {limit}.")

    def count(self, key: str) -> None:
        """Count a request. Raises Problem if it is one too many."""
        self.require_room(key)
        bucket = self._buckets.pop(key, None) or RateLimiter(self._per_second, self._burst)
        bucket.take(time.monotonic())
        self._buckets[key] = bucket
        if len(self._buckets) > MOST_KEYS:
            del self._buckets[next(iter(self._buckets))]


def guesses() -> Rates:
    """The limit on wrong tokens or links from one address."""
    return Rates(per_second=1, burst=30)


def client_of(request: Request) -> str:
    return request.client.host if request.client else ""
