"""Writes the verdicts as JSON, and as the JUnit XML that CI systems read."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from evrp_conformance.rules import RULES
from evrp_conformance.verdicts import Check
from evrp_program.console import printable


def as_json(checks: Sequence[Check]) -> dict[str, Any]:
    entries = [
        {
            "id": check.id,
            "passed": check.has_passed,
            "detail": check.detail,
            "ran": check.has_run,
            "rule": RULES[check.id],
            "sent": check.sent or None,
            "received": check.received or None,
            "cause": check.cause or None,
        }
        for check in checks
    ]
    return {"passed": all(check.has_passed for check in checks), "checks": entries}


def as_junit(checks: Sequence[Check], seconds: float) -> bytes:
    """A check that has not run is an error, since CI systems take a skipped one for a pass."""
    totals = {
        "name": "evrp conformance",
        "tests": str(len(checks)),
        "failures": str(sum(check.has_run and not check.has_passed for check in checks)),
        "errors": str(sum(not check.has_run for check in checks)),
        "time": f"{seconds:.1f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", name=check.id, classname="conformance")
        if not check.has_passed:
            detail = printable(check.detail)  # XML cannot hold control characters.
            tag = "failure" if check.has_run else "error"
            ElementTree.SubElement(case, tag, message=detail).text = detail
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
