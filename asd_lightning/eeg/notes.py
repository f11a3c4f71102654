"""What a reader learns about a recording and MNE's ``Info`` has no field for."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from asd_lightning.errors import Notice

if TYPE_CHECKING:
    from mne.io import BaseRaw


@dataclass
class Notes:
    """Travels with a recording from its reader to preprocessing.

    Attributes:
        reference: The reference that the file or its sidecars state, in their words.
        units: By row, the unit in which a channel's stored values were taken to be.
        stated: The rows whose unit the file itself states.
        doubts: What was ambiguous or contradictory. They become the cohort's warnings.
    """

    reference: str = ""
    units: dict[int, str] = field(default_factory=dict)
    stated: set[int] = field(default_factory=set)
    doubts: list[Notice] = field(default_factory=list)


def notes_of(raw: "BaseRaw") -> Notes:
    """A recording's notes. They are kept in ``info["temp"]``, unless its owner uses that."""
    if raw.info.get("temp") is None:
        raw.info["temp"] = Notes()
    return raw.info["temp"] if isinstance(raw.info["temp"], Notes) else Notes()


def doubt(raw: "BaseRaw", code: str, message: str) -> None:
    """Note a warning. Recordings with the same message are named together."""
    notes_of(raw).doubts.append(Notice(code, message))
