"""Names the code that is running, as `--version` shows it and each stored version records it."""

from pathlib import Path

from settlement import __version__
from settlement.commit import commit_of

_COMMIT = commit_of(Path(__file__).resolve().parent)

RELEASE = f"{__version__}+{_COMMIT}" if _COMMIT else __version__
