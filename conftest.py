"""The checkout's pytest set-up."""

import pytest

from hil_fixtures.plugin import activate


def pytest_configure(config: pytest.Config) -> None:
    # With `pytest .` the suites' own conftest is found only after xdist has started its workers.
    paths = [(config.invocation_params.dir / argument).resolve() for argument in config.args]
    if config.rootpath.resolve() in paths:
        activate(config)
