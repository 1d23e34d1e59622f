"""The release's name: its number, and the commit that real git reports."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from settlement import __version__
from settlement.commit import commit_of
from settlement.release import RELEASE

ROOT = Path(__file__).parents[1]


def git(folder, *words):
    settings = ["-c", "user.name=Olive", "-c", "user.email=olive@example.com", "-c", "commit.gpgsign=false"]
    done = subprocess.run(["git", *settings, *words], cwd=folder, check=True, capture_output=True, text=True)
    return done.stdout.strip()


def commit_all(folder):
    git(folder, "init")
    git(folder, "add", ".")
    git(folder, "commit", "--allow-empty", "--message", "A change")
    return git(folder, "rev-parse", "HEAD")[:10]


@pytest.fixture
def project(tmp_path):
    """As much of the project as a build needs."""
    folder = tmp_path / "project"
    package = ["settlement/__init__.py", "settlement/commit.py", "settlement/release.py"]
    for name in ["pyproject.toml", "README.md", "deploy/stamp_commit.py", *package]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def release_in(folder):
    command = [sys.executable, "-B", "-c", "from settlement.release import RELEASE; print(RELEASE)"]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout.strip()


def test_a_checkout_shows_its_commit_however_git_keeps_it(project, tmp_path):
    assert release_in(project) == __version__
    first = commit_all(project)
    assert release_in(project) == f"{__version__}+{first}"
    git(project, "worktree", "add", tmp_path / "worktree")
    git(project, "pack-refs", "--all")
    assert commit_of(project / "settlement") == first
    second = commit_all(project)
    assert commit_of(project / "settlement") == second != first
    assert commit_of(tmp_path / "worktree" / "settlement") == first
    git(project, "checkout", "--detach", first)
    assert commit_of(project / "settlement") == first


def test_a_repository_without_commits_has_none(project):
    git(project, "init")
    assert commit_of(project / "settlement") is None


def test_the_commit_of_a_repository_that_it_was_copied_into_is_not_taken(project, tmp_path):
    shutil.copytree(project / "settlement", tmp_path / "settlement")
    (tmp_path / "pyproject.toml").write_text('[project]\nname = "our-dags"\ndependencies = ["pjm-settlement"]\n')
    commit_all(tmp_path)
    assert commit_of(project / "settlement") is None
    assert commit_of(tmp_path / "settlement") is None


@pytest.mark.slow
def test_a_wheel_keeps_the_commit_also_by_way_of_a_source_archive(project, tmp_path):
    commit = commit_all(project)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, project], check=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "installed", "zip")
    assert release_in(tmp_path / "installed") == f"{__version__}+{commit}"


def test_the_command_and_a_stored_version_name_the_release(lite):
    assert lite("--version").stdout == f"settlement, version {RELEASE}\n"
    lite.deliver_example().run()
    assert lite.sql("SELECT DISTINCT release FROM versions") == [(RELEASE,)]
