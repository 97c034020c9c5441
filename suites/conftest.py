"""Switches the lcd-hil plugin on for this folder. Copy it along with the suites."""

import pytest

from hil_fixtures.plugin import activate


def pytest_configure(config: pytest.Config) -> None:
    activate(config)
