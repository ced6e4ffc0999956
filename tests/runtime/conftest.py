import pytest


@pytest.fixture(scope="module", autouse=True)
def own_share_of_the_cores():
    """These tests are about threads, so they take all the cores."""
