"""What a reader learns about a recording and MNE's ``Info`` has no field for."""

from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

if TYPE_CHECKING:
    from mne.io import BaseRaw


class Notes(TypedDict):
    """Travels with a recording from its reader to preprocessing. MNE copes only with plain values.

    Attributes:
        reference: The reference that the file or its sidecars state, in their words.
        units: By row, the unit in which a channel's stored values were taken to be.
        stated: The rows whose unit the file itself states.
        doubts: What was ambiguous or contradictory, as the code and message of a warning.
        locking: The dataset's options for cutting it at events.
        zeros: The seconds of each trial's time zero, if the file holds trials.
    """

    reference: str
    units: dict[int, str]
    stated: list[int]
    doubts: list[tuple[str, str]]
    locking: NotRequired[dict[str, Any]]
    zeros: NotRequired[list[float]]


def notes_of(raw: "BaseRaw") -> Notes:
    """A recording's notes. They are kept in ``info["temp"]``, unless its owner uses that."""
    if raw.info.get("temp") is None:
        raw.info["temp"] = {}
    empty = Notes(reference="", units={}, stated=[], doubts=[])
    temp = raw.info["temp"]
    return temp.setdefault("asd_lightning", empty) if isinstance(temp, dict) else empty


def doubt(raw: "BaseRaw", code: str, message: str) -> None:
    """Note a warning. Recordings with the same message are named together."""
    notes_of(raw)["doubts"].append((code, message))
