import os

import pytest


def need(found, what):
    """Skips on a developer's machine that lacks a program, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found
