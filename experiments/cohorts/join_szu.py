"""Join szu-autism's two tables into measures.csv: python -m experiments.cohorts.join_szu FOLDER."""

import sys
from pathlib import Path

import pandas

SPECTRA, CHILDREN = "posterior_roi_subject_psd.csv", "fig1_resting_primary_subjects.csv"


def main(folder: Path) -> None:
    """Write a row for each child, with their group, age, sex, IQ and spectrum."""
    if absent := [name for name in (SPECTRA, CHILDREN) if not (folder / name).is_file()]:
        sys.exit(f"Put {' and '.join(absent)} into {folder} first.")
    if (output := folder / "measures.csv").exists():
        sys.exit(f"{output} exists already. Remove it to write it again.")
    spectra = pandas.read_csv(folder / SPECTRA).pivot(
        index="subject_id", columns="frequency_hz", values="posterior_roi_log10_psd"
    )
    children = pandas.read_csv(folder / CHILDREN, index_col="subject_id")
    children = children[["group", "age_months", "sex", "IQ_total"]]
    table = children.rename(columns={"IQ_total": "iq"}).join(
        spectra.rename(columns="psd_{:g}".format)
    )
    table.to_csv(output, float_format="%.6g")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
