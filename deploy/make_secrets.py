"""Writes the secrets that docker-compose.yaml needs into an env file. Those that it already has stay."""

import base64
import secrets
import sys
from pathlib import Path

NAMES = (
    "POSTGRES_PASSWORD",
    "AIRFLOW_DB_PASSWORD",
    "SETTLEMENT_DB_PASSWORD",
    "REDIS_PASSWORD",
    "API_SECRET_KEY",
    "JWT_SECRET",
    "ADMIN_PASSWORD",
)


def main(path: Path) -> None:
    fresh = {name: secrets.token_hex(32) for name in NAMES}
    fresh["FERNET_KEY"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
    path.touch(0o600)
    path.chmod(0o600)
    lines = path.read_text().splitlines()
    present = {line.partition("=")[0].strip() for line in lines}
    if new := [f"{name}={value}" for name, value in fresh.items() if name not in present]:
        path.write_text("\n".join([*lines, *new, ""]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
