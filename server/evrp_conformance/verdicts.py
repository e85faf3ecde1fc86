"""What has been found of each rule so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from evrp_conformance.rules import RULES


@dataclass(frozen=True, slots=True)
class Check:
    """The verdict on one rule. A check that has not run has not passed."""

    id: str
    has_run: bool = False
    has_passed: bool = False
    sent: str = ""
    received: str = ""
    cause: str = ""  # of a failure, or of its not having run

    @property
    def detail(self) -> str:
        rule = RULES[self.id]
        if self.has_passed or not self.has_run:
            return " ".join(filter(None, (rule, "" if self.has_run else "Not run.", self.cause)))
        return f"{rule} Sent: {self.sent}. Came back: {self.received}. {self.cause}".rstrip()


class Verdicts:
    """A rule has passed once a van has had the chance to break it, and never has."""

    def __init__(self, on_failure: Callable[[Check], None]) -> None:
        self._on_failure = on_failure
        self._checks: dict[str, Check] = {}
        self._under_test: dict[str, str] = {}
        self.failures: list[Check] = []  # in the order in which they were found
        self.fatal: Check | None = None  # After this failure the run cannot go on.

    def keep(self, rule: str, remark: str = "") -> None:
        rule = self._under_test.get(rule, rule)
        if rule not in self._checks:
            self._checks[rule] = Check(rule, has_run=True, has_passed=True, cause=remark)

    def fail(self, rule: str, sent: str, received: str, cause: str, *, is_fatal: bool) -> None:
        check = Check(self._under_test.get(rule, rule), True, False, sent, received, cause)
        if self.fatal is None and all(check.id != other.id for other in self.failures):
            self.failures.append(check)
            self._checks[check.id] = check
            self._on_failure(check)
        if is_fatal:
            self.fatal = self.fatal or check

    @contextmanager
    def testing(self, rule: str, *through: str) -> Iterator[None]:
        """Count what is found of the general rules `through` as found of `rule`, for a while."""
        self._under_test = dict.fromkeys(through, rule)
        try:
            yield
        finally:
            self._under_test = {}

    def checks(self, why_not_run: str) -> list[Check]:
        return [self._checks.get(rule) or Check(rule, cause=why_not_run) for rule in RULES]
