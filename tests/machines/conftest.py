from contextlib import ExitStack

import pytest

from tests.support.guests import Guest


@pytest.fixture
def guests(tmp_path):
    """Starts guests."""
    with ExitStack() as stack:
        yield lambda name="guest", **options: stack.enter_context(Guest(tmp_path, name, **options)).start()


@pytest.fixture
def guest(guests, plane):
    return guests().connect(plane).wait_for_boot()
