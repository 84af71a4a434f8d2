import os
import shutil

import pytest

from support import ROOT
from support.containers import docker, unique_name


@pytest.fixture(scope="session")
def tag():
    """An image name that nobody else uses."""
    if not shutil.which("docker") or not docker("ps", check=False):
        pytest.skip("needs a Docker engine, and none answers")
    if not docker("compose", "version", check=False):
        pytest.skip("needs `docker compose`")
    name = unique_name()
    yield name
    docker("image", "rm", name, check=False)


@pytest.fixture(scope="session")
def image(tag):
    if not docker("image", "ls", "--quiet", tag):
        base = ["--build-arg", "PYTHON_IMAGE"] if os.environ.get("PYTHON_IMAGE") else []
        docker("build", "--force-rm", "--tag", tag, *base, ROOT)
    return tag
