"""What the user asks of a cohort beyond two classes: more classes, a score, or each visit."""

from collections.abc import Collection
from dataclasses import dataclass

from asd_lightning.cohort.classes import Choice, label_key, usual_class
from asd_lightning.errors import InputError
from asd_lightning.evaluation.columns import column_key
from asd_lightning.text import listed

SESSION = ("ses", "session", "session_id")  # what BIDS's files, people and tables call it


@dataclass(frozen=True)
class Question:
    """The options ``--data.classes``, ``--data.score`` and ``--data.visit``."""

    classes: tuple[str, ...] | None = None
    score: str | None = None
    visit: str | None = None

    @classmethod
    def of(
        cls,
        classes: tuple[str, ...] | str | None,
        score: str | None,
        visit: str | None,
        negative: Choice = None,
        positive: Choice = None,
    ) -> "Question":
        """Check the options against each other, and against the two classes of the others."""
        words = classes.split(",") if isinstance(classes, str) else classes
        names = None if words is None else tuple(str(word).strip() for word in words)
        for flag, column in (("--data.score", score), ("--data.visit", visit)):
            if column is not None and not (isinstance(column, str) and column.strip()):
                raise InputError(f"{flag} cannot be {column!r}. Give the name of a column.")
        given = {"--data.classes": names, "--data.positive": positive, "--data.negative": negative}
        choosing = [flag for flag, value in given.items() if value is not None]
        if score and choosing:
            raise InputError(
                f"--data.score predicts a number, so it cannot go with {listed(choosing)}. Keep "
                "only one of them; null unsets what a config gives. To predict the score within "
                "some groups, choose those with --data.select, as in group=a,b."
            )
        if names is not None and choosing[1:]:
            raise InputError(
                f"--data.classes names three or more classes, so it cannot go with "
                f"{listed(choosing[1:])}, for two classes. Keep only one of them."
            )
        if names is not None:
            _check_classes(names)
        return cls(names, score, visit)

    def needs(self, label: str, default: str, columns: Collection[str]) -> bool:
        """Whether to read the column ``label``. Beside a score, a ``default`` may be absent."""
        if self.score and column_key(label) == self.score_column and label != default:
            raise InputError(
                f"--data.label and --data.score both name '{label}'. Leave out --data.label, or "
                "give it the column of diagnoses."
            )
        there = column_key(label) in {*columns} - {self.score_column}
        return not self.score or label != default or there

    @property
    def score_column(self) -> str:
        """The normalised name of the score's column; empty if there is none."""
        return column_key(self.score or "")

    @property
    def visit_columns(self) -> tuple[str, ...]:
        """The names under which a table or a file's name may give the visit, the user's first."""
        if not self.visit:
            return ()
        key = column_key(self.visit)
        return tuple(dict.fromkeys((key, *(SESSION if key in SESSION else ()))))


def _check_classes(names: tuple[str, ...]) -> None:
    keys = [label_key(name) for name in names]
    if twice := [name for i, name in enumerate(names) if keys[i] in keys[:i]]:
        raise InputError(f"--data.classes names '{twice[0]}' twice. Name each class once.")
    if len(names) == 2:
        backwards = usual_class(keys[0]) == 1 or usual_class(keys[1]) == 0
        negative, positive = names[::-1] if backwards else names
        raise InputError(
            "--data.classes is for three or more classes. Of two classes, one must be the "
            f"positive one. Give --data.positive '{positive}' --data.negative '{negative}' "
            "instead, or the other way round."
        )
    if len(names) < 2 or not all(keys):
        raise InputError(
            f"--data.classes cannot be '{','.join(names)}'. Name three or more labels with commas "
            "between them, as in control,autistic,adhd."
        )
