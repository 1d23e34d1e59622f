"""The pinned requirements and the stated range of Pythons agree with pyproject.toml. `make pins` renews the pins."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DEPENDENCIES = [Requirement(line) for line in PROJECT["dependencies"]]


def pins(name, **platform):
    """Returns the version of each package that the file installs on a platform, by default this one."""
    lines = [line for line in (ROOT / name).read_text().splitlines() if not line.startswith("#")]
    wanted = [pin for pin in map(Requirement, lines) if not pin.marker or pin.marker.evaluate(platform)]
    return {pin.name: Version(str(pin.specifier).removeprefix("==")) for pin in wanted}


@pytest.mark.parametrize("dependency", DEPENDENCIES, ids=lambda found: found.name)
def test_ci_installs_a_dependency_at_its_floor_and_users_get_one_that_fits(dependency):
    name = canonicalize_name(dependency.name)
    (floor,) = (Version(limit.version) for limit in dependency.specifier if limit.operator == ">=")
    assert pins("tests/deploy/floors.txt")[name] == floor
    assert pins("requirements.txt")[name] in dependency.specifier


def test_the_pins_admit_the_fab_auth_manager():
    ours, with_fab = pins("requirements.txt"), pins("deploy/requirements-fab.txt")
    assert "apache-airflow-providers-fab" in with_fab
    assert [name for name in ours.keys() & with_fab.keys() if ours[name] != with_fab[name]] == []


def test_an_intel_mac_gets_the_last_cryptography_that_has_a_wheel():
    assert pins("requirements.txt", sys_platform="darwin", platform_machine="x86_64")["cryptography"].major == 48


@pytest.mark.parametrize(("minor", "is_supported"), [(10, False), (11, True), (14, True), (15, False)])
def test_make_and_pip_take_the_same_pythons(tmp_path, minor, is_supported):
    """The stand-in for that Python runs make's check, and ends the set-up at its next step."""
    python = tmp_path / "python"
    python.write_text(
        f"#!{sys.executable}\nimport sys\nsys.version_info = (3, {minor}, 1, 'final', 0)\n"
        "exec(sys.argv[2]) if sys.argv[1] == '-c' else sys.exit('The set-up began.')\n"
    )
    python.chmod(0o700)
    for name in ("requirements.txt", "pyproject.toml"):
        (tmp_path / name).touch()
    command = ["make", "--file", ROOT / "Makefile", f"PYTHON={python}", "install"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert ("The set-up began" if is_supported else "Python 3.11 to 3.14 is needed") in said
    assert (f"3.{minor}.1" in SpecifierSet(PROJECT["requires-python"])) == is_supported
