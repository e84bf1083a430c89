import signal

import pytest
from helpers import DATA
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and the tests of it need it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the public test data is absent; set PDCD_DATA")
    return DATA


def pytest_collection_modifyitems(items):
    """Start with the builds, which take longest, so that parallel workers finish together."""
    items.sort(key=lambda item: item.path.name != "test_install.py")
