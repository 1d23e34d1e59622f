"""Results go to standard output; messages go to standard error."""

import re
import sys

import click


def say(message: str) -> None:
    print(_harmless(message), file=sys.stderr)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def tell(result: str = "") -> None:
    click.echo(_harmless(result))


def _harmless(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)
