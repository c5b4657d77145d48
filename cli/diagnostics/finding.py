"""One line of the report."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    OK = "ok"
    ABSENT = "absent"
    """Something optional."""
    FAULT = "FAULT"


class Finding(NamedTuple):
    status: Status
    text: str
    fix: str = ""
