"""All reading of older runs. No other code guesses a run's age from its keys.

A run states its ``revision`` in ``config.yaml`` and in its results. The first two revisions did
not, so they are told by their keys. Raise ``REVISION`` when a run's settings or results would be
misread without knowing which code wrote them, and add the older reading here.

1. The first release. It had no calibration, and took its intervals from the folds. It filtered
   each event's stretch alone, and its permutations shuffled the labels across sites.
2. The second release. Its results name no target, and do not say that features read a table.
   Like the first, it gave networks no fair start.
3. Every run states its revision.
"""

from typing import Any

from asd_lightning.config.tree import Tree
from asd_lightning.options import options_of

REVISION = 3
_FIRST_SYNTHESIS = {"amount", "level", "only", "audit"}


def cuts_events_first(revision: int) -> bool:
    """Whether a run chose its events' stretches before it filtered them."""
    return revision == 1


def shuffles_across_sites(revision: int) -> bool:
    """Whether a run's permutation test ignored ``--cv.column``."""
    return revision == 1


def lacks_fair_start(tree: Tree) -> bool:
    """Whether a run of revision 1 or 2 stored these settings, with every option that it knew."""
    is_whole = set(tree.get("synthesis", {})) >= _FIRST_SYNTHESIS  # a flag may have added more
    return is_whole and "revision" not in tree and "executor" in tree


def augmenter_options(tree: Tree, cls: Any, given: Tree) -> Tree:
    """An augmenter's options, with the values that a run of revision 1 had for the later ones."""
    is_first = "revision" not in tree and set(tree.get("synthesis", {})) == _FIRST_SYNTHESIS
    later = options_of(cls).keys() - given.keys()
    if is_first and later <= cls.former.keys():  # a stored run states every option that it knew
        return {name: cls.former[name] for name in later} | given
    return given


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Stored results, with the keys that format 1 has gained since they were written."""
    if "revision" in stored:
        return stored
    variants = [variant for variant in stored.get("variants", ()) if "settings" in variant]
    revision = _unstated_revision(stored)
    if revision < 2:
        _from_first(stored, variants)
    _from_second(stored, variants)
    for holder in (stored, *variants):
        holder["revision"] = revision
    return stored


def _unstated_revision(stored: dict[str, Any]) -> int:
    if stored["command"] == "inspect":
        return 2 if "pooled" in stored else 1
    return 2 if stored["command"] == "evaluate" or "intervals" in stored else 1


def _from_first(stored: dict[str, Any], variants: list[dict[str, Any]]) -> None:
    if stored["command"] == "inspect":
        for recording in stored["recordings"]:  # an unreadable one lacked these
            recording |= {"interpolated": [], "rejected": None} | recording
        return
    stored["intervals"] = "folds"
    for run in variants or [stored]:
        run |= {"calibration": None, "cohort_fingerprint": None}
        run["settings"]["cv"]["calibrate"] = False
    for difference in stored.get("differences", ()):
        difference["detectable"] = None
    for subject in stored["cohort"]["subjects"]:
        for recording in subject["recordings"]:
            recording["options"] = None


def _from_second(stored: dict[str, Any], variants: list[dict[str, Any]]) -> None:
    if cohort := stored.get("cohort"):
        for holder in (stored, cohort["info"], *variants):
            holder.setdefault("target", {"classes": cohort["classes"]})
        for run in (stored, stored.get("training", {}).get("run", {}), *variants):
            if "pipeline" in run:
                run["pipeline"]["features"]["tabular"] = bool(cohort["info"].get("measures"))
    for run in (stored, stored.get("training", {}).get("run", {}), *variants):
        if "synthesis" in run.get("settings", {}):
            run["settings"]["synthesis"].setdefault("input_scale", "cohort")
    honest = [v for v in variants if not (v["leaky"] or v["settings"]["cv"]["shuffle_labels"])]
    for variant in honest:
        variant.setdefault("rivals", len(honest) - 1)
