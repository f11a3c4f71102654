"""The pipelines that ship with the package, one YAML file each."""

from pathlib import Path


def presets() -> dict[str, Path]:
    """Each preset's file, by its name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def summary(preset: Path) -> str:
    """What a preset is: the comment in its first line."""
    return preset.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
