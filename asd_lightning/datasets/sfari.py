"""The SFARI cohort of OpenNeuro."""

from typing import Any

from asd_lightning.cohort.classes import Choice
from asd_lightning.cohort.subjects import Listing
from asd_lightning.datasets.bids import Bids
from asd_lightning.errors import InputError, RunError

ACCESSION = "ds006780"
_UNFINISHED = ".download-unfinished"


class Sfari(Bids):
    """SFARI (OpenNeuro ds006780): autistic and control children. Siblings are in neither class.
    This loader and its download are untested on the real files.

    Args:
        download: Fetch the runs of the chosen tasks into root, unless they are there (4 GB).
    """

    reference = f"OpenNeuro {ACCESSION}"
    how_to_obtain = (
        f"The SFARI cohort is open (OpenNeuro {ACCESSION}): to fetch its resting runs, 4 GB, add "
        "--data.download true and give --data.root a folder for them."
    )
    listing_options = ("download",)

    def __init__(
        self,
        task: tuple[str, ...] | None = ("Restingstate",),
        positive: Choice = "ASD",
        negative: Choice = "TD",
        download: bool = False,
        **options: Any,
    ) -> None:
        if options.get("classes") or options.get("score"):  # these take the two classes' place
            positive = None if positive == "ASD" else positive
            negative = None if negative == "TD" else negative
        super().__init__(task=task, positive=positive, negative=negative, **options)
        self.download = download

    def _fetch(self) -> None:
        if self.root is None:
            raise InputError("--data.download needs --data.root, the folder to download into.")
        patterns = [f"sub-*/eeg/*_task-{task}_*" for task in self.task or ["*"]]
        unfinished = self.root / _UNFINISHED
        if not unfinished.exists() and all(any(self.root.glob(pattern)) for pattern in patterns):
            return
        try:
            import openneuro
        except ImportError:
            raise InputError(
                "--data.download needs openneuro-py: pip install openneuro-py."
            ) from None
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            unfinished.touch()
            openneuro.download(dataset=ACCESSION, target_dir=self.root, include=patterns)
        except Exception as error:  # the client has no error type of its own
            raise RunError(
                f"The download of {ACCESSION} stopped: {error}. Run the command again to resume."
            ) from error
        unfinished.unlink()

    def scan(self) -> Listing:
        if self.download:
            self._fetch()
        elif self.root and (self.root / _UNFINISHED).exists():
            raise InputError(
                f"The download into {self.root} is unfinished. Resume it with --data.download true."
            )
        return super().scan()
