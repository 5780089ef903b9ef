"""Doubts that show the file's own cells."""

from ..errors import DataWarning
from ..study.cautions import caution, note


def doubt_quoting(message: str, quotation: str, instead: str = "") -> None:
    """A doubt whose warning shows `quotation`. Its note has `instead`, since notes outlive a patient's row."""
    if note(message.replace(quotation, instead, 1)):
        caution(message, DataWarning)
