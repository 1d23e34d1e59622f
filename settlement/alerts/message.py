"""What an alert says."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Message:
    subject: str
    text: str  # complete without the subject
