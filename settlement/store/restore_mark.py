"""The file in a home that tells every process that a restore is under way, has stopped, or has replaced the database."""

import json
from dataclasses import asdict, dataclass
from enum import StrEnum

from settlement.errors import SettlementError
from settlement.home import Home
from settlement.outputs.whole_files import whole_file

_FILE = ".restore"


class Stage(StrEnum):
    SETTING_ASIDE = "setting aside"
    REPEATING = "repeating"
    STOPPED = "stopped"  # before a step that it could not repeat. The books can be read
    DONE = "done"


@dataclass(frozen=True)
class RestoreMark:
    stage: Stage
    backup: str  # the folder that is restored
    set_aside: str  # the folder, under the home, that holds what was there before
    attempt: int

    @property
    def unfinished(self) -> bool:
        return self.stage is not Stage.DONE


def read(home: Home) -> RestoreMark | None:
    """Returns the mark of the home's latest restore, if it ever had one."""
    path = home.path / _FILE
    try:
        values = json.loads(path.read_bytes())
        return RestoreMark(Stage(values["stage"]), values["backup"], values["set_aside"], values["attempt"])
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        raise SettlementError(
            f"{path} is damaged. Delete it. If the last `settlement restore` did not finish, then run that again."
        ) from None


def write(home: Home, mark: RestoreMark) -> None:
    with whole_file(home.path / _FILE) as file:
        file.write(json.dumps(asdict(mark)).encode())
