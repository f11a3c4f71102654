"""Run three commands with an installed package. ``installed.sh`` calls this in each environment.

They share one process, because the imports take longer than the work.
"""

import sys
from importlib.metadata import distribution
from pathlib import Path

COHORT = "--data.subjects 20 --data.n_channels 4 --data.seconds 12 --cache cache"
COMMANDS = {
    "run": f"fit --config recommended {COHORT} --cv.folds 2 --wandb.mode disabled",
    "effects": f"biomarkers --features relative_power {COHORT}",
    "parts": "explain run --kinds region --cache cache",
}

if __name__ == "__main__":
    package = distribution("asd-lightning")
    main = package.entry_points["asd-lightning"].load()
    for folder, command in COMMANDS.items():
        sys.argv[1:] = [*command.split(), "--output", folder]
        assert main() == 0, command
        assert "<img" in Path(folder, "report.html").read_text("utf-8"), command

    files = [m.__file__ for name, m in sys.modules.items() if name.startswith("asd_lightning")]
    files.append(package.locate_file(""))
    strays = [file for file in files if not Path(file).is_relative_to(sys.prefix)]
    assert not strays, f"These are not from the installed package: {strays}"
