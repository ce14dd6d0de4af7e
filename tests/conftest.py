import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's data. A test that asks for it skips where it is absent."""
    folder = Path(os.environ.get("LATTIQ_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"no data in {folder}: set LATTIQ_DATA")
    return folder
