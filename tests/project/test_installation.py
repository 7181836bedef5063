# SPDX-License-Identifier: GPL-3.0-or-later
"""From a wheel, a git URL and CMake, away from the checkout, everything is there and runs.

Nothing is downloaded: the new environments borrow this one's libraries.
"""

import re
import shutil
import site
import sys
from pathlib import Path

import llvmlite
import numba
import pytest
from new_user import ROOT, NewUser

pytestmark = [
    pytest.mark.gnuradio,
    pytest.mark.skipif(
        not (shutil.which("git") and shutil.which("cmake")), reason="no git or cmake"
    ),
]

OFFLINE = ("--quiet", "--no-index", "--no-deps", "--no-build-isolation")
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "usf_*.py")


@pytest.fixture
def user(tmp_path):
    (tmp_path / "home").mkdir()
    return NewUser(tmp_path / "home")


@pytest.fixture
def source(tmp_path):
    return shutil.copytree(ROOT, tmp_path / "source", ignore=NOT_SOURCE)


@pytest.fixture
def prefix(tmp_path):
    return tmp_path / "a prefix"


def lend_numba(folder):
    folder.mkdir(exist_ok=True)
    for library in (numba, llvmlite):
        (folder / library.__name__).symlink_to(Path(library.__file__).parent)
    return str(folder)


def pip_install(user, prefix, what):
    user.run(sys.executable, "-m", "venv", "--without-pip", "--system-site-packages", prefix)
    # A path in a .pth file lends the libraries, but not the editable gr-usf among them.
    lent = next(prefix.glob("lib/*/site-packages")) / "lent.pth"
    lent.write_text(site.getsitepackages()[0] + "\n")
    lend_numba(lent.parent)
    user.run(
        prefix / "bin" / "python", "-m", "pip", "install", "--ignore-installed", *OFFLINE, what
    )


def names(folder, pattern):
    files = (path for path in folder.glob(pattern) if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder) for path in files}


def assert_complete_and_working(user, source, prefix):
    share = prefix / "share" / "gnuradio"
    (package,) = prefix.glob("lib/**/gnuradio/usf")
    assert names(package, "**/*.py") == names(source / "python" / "usf", "**/*.py")
    assert not (package.parent / "__init__.py").exists()
    assert names(share / "grc" / "blocks", "*") == names(source / "grc", "*")
    assert names(share / "examples" / "usf", "**/*") == names(source / "examples", "**/*")
    shutil.rmtree(source)
    assert "flowgraph" in user.run(prefix / "bin" / "usf", "demo")


def assert_at_home_in_the_companion(user, prefix):
    printed = user.run(prefix / "bin" / "usf", "register")
    example = Path(re.search(r"gnuradio-companion '?(.*\.grc)", printed)[1])
    assert example.is_relative_to(prefix)
    user.compile(example)
    assert user.run_example("first_look", 1)["display"]["verdict"] == "OK: 3 tones"


def test_a_wheel(user, source, prefix):
    user.run(sys.executable, "-m", "pip", "wheel", *OFFLINE, source)
    pip_install(user, prefix, next(user.home.glob("gr_usf-*.whl")))
    assert_complete_and_working(user, source, prefix)
    assert_at_home_in_the_companion(user, prefix)


def test_a_git_url(user, source, prefix):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), ("commit", "-m", "All")):
        user.run(*git, *command)
    pip_install(user, prefix, f"git+{source.as_uri()}")
    assert_complete_and_working(user, source, prefix)


def test_cmake(user, source, prefix):
    user.env["PYTHONPATH"] = lend_numba(user.home / "as if from the distribution")
    user.run("cmake", "-S", source, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    listed = re.findall(r"Test +#\d+: (\w+)", user.run("ctest", "--test-dir", "build", "-N"))
    assert set(listed) == {path.stem for path in source.glob("tests/blocks/qa_*.py")}
    user.run("ctest", "--test-dir", "build", "-R", "qa_modulo_fold", "--no-tests=error")
    user.run("cmake", "--install", "build")
    assert_complete_and_working(user, source, prefix)
    assert_at_home_in_the_companion(user, prefix)
    user.run("cmake", "-P", "build/uninstall.cmake")
    assert names(prefix, "**/*") == set()
