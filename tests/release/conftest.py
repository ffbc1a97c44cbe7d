import pytest
from filelock import FileLock

from tests.release.release import RELEASES
from tests.support.wheels import build_commit, has_commit

_OLDEST, *_LATER = RELEASES


@pytest.fixture(params=[_OLDEST, *(pytest.param(version, marks=pytest.mark.slow) for version in _LATER)])
def release(request):
    return request.param


@pytest.fixture
def released_wheel(release, run_folder):
    if not has_commit(commit := RELEASES[release]):
        pytest.skip(f"needs git and a clone whose history has {commit}, which is release {release}")
    folder = run_folder / f"released-{release}"
    with FileLock(run_folder / f"released-{release}.lock"):
        return next(folder.glob("*.whl"), None) or build_commit(commit, folder)
