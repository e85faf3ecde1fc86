import pytest

from tests.support.browser import CHROMIUM, chromium


@pytest.fixture(scope="module")
def browser(needs):
    needs(CHROMIUM, "chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture
def trusting(needs):
    """A browser that takes any certificate. A service worker needs that of the whole browser."""
    needs(CHROMIUM, "chromium")
    with chromium("--ignore-certificate-errors") as browser:
        yield browser
