"""Where the summaries of ``--trainer.profiler`` go."""

from pathlib import Path

from asd_lightning.text import counted

NAME = "profile"  # Lightning writes fit-profile.txt, and under DDP adds each process's rank


def where_profiled(run: Path) -> str:
    """A line that says where a run's summaries are."""
    found = sorted(run.glob(f"folds/**/logs/*/fit-{NAME}*.txt"))
    if not found:
        return (
            "The profiler wrote nothing. It measures training by epochs, and a generator from the "
            "cache is not trained again."
        )
    first = [str(path) for path in found if path.parents[1] == found[0].parents[1]]
    count = counted(len(found), "summary", "summaries")
    return "\n  ".join([f"The profiler wrote {count}. The first fold's are:", *first])
