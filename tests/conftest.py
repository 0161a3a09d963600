from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--reference",
        type=Path,
        help="folder with the reference material: cases/, data/ and referee",
    )


@pytest.fixture(scope="session")
def reference(request):
    folder = request.config.getoption("--reference")
    if folder is None:
        pytest.skip("needs outside cases and data: pass --reference=FOLDER")
    return folder.resolve()


@pytest.fixture(scope="session")
def ray_executor():
    """A private Ray, which by itself keeps to loopback and asks no metadata service."""
    import decomp

    with decomp.RayExecutor("local", workers=2) as executor:
        yield executor
