"""Join szu-autism's two tables by child: python -m experiments.cohorts.join_szu FOLDER."""

import sys
from pathlib import Path

import pandas

SPECTRA, CHILDREN = "posterior_roi_subject_psd.csv", "fig1_resting_primary_subjects.csv"
USUAL = ["group", "age_months", "sex", "iq"]
TABLES = {
    "measures.csv": USUAL,
    "clinical.csv": [*USUAL, "usable_epochs", "published_exponent", "ados_total"],
}


def main(folder: Path) -> None:
    """Write measures.csv, and clinical.csv with the epochs, the authors' exponent and the ADOS."""
    if absent := [name for name in (SPECTRA, CHILDREN) if not (folder / name).is_file()]:
        sys.exit(f"Put {' and '.join(absent)} into {folder} first.")
    outputs = {folder / name: own for name, own in TABLES.items() if not (folder / name).exists()}
    if not outputs:
        sys.exit(f"{folder / 'measures.csv'} exists already. Remove it to write it again.")
    spectra = pandas.read_csv(folder / SPECTRA).pivot(
        index="subject_id", columns="frequency_hz", values="posterior_roi_log10_psd"
    )
    children = pandas.read_csv(folder / CHILDREN, index_col="subject_id")
    children = children.rename(
        columns={
            "IQ_total": "iq",
            "posterior_exponent": "published_exponent",
            "ADOS_total": "ados_total",
        }
    )
    for output, columns in outputs.items():
        table = children[columns].join(spectra.rename(columns="psd_{:g}".format))
        table.to_csv(output, float_format="%.6g")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
