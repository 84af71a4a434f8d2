import shutil
from pathlib import Path

import pytest


@pytest.fixture
def folder(tmp_path):
    """A run in format 1, which every release must still open. Never record it again."""
    return shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "run")
