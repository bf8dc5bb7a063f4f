import pytest

import tilescape as ts
from tests.viewer.served import bake_hills


@pytest.fixture(scope="session")
def hills(tmp_path_factory):
    # The space must survive in the commands that the page copies.
    return bake_hills(tmp_path_factory.mktemp("viewer") / "my hills.zarr")


@pytest.fixture(scope="module")
def url(hills):
    with ts.view(hills) as viewer:
        yield viewer.url
