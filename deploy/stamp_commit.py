"""A hook of the build, which writes the checkout's commit into a wheel or a source archive."""

import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class StampCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = TemporaryDirectory()
        package = Path(self.root, "settlement")
        finder = runpy.run_path(str(package / "commit.py"))
        commit = finder["commit_of"](package)
        if commit and version != "editable":  # an editable install follows its checkout
            stamp = Path(self.scratch.name, finder["STAMP"])
            stamp.write_text(commit)
            build_data["force_include"][str(stamp)] = f"settlement/{stamp.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
