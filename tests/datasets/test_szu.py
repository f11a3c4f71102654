"""The table that the commands on szu-autism read can be made from the published ones."""

import pytest

from experiments.cohorts import join_szu

CHILDREN = """subject_id,group,age_months,sex,IQ_total,ADOS_total,usable_epochs,posterior_exponent
S1,ASD,90.0,F,101.0,12.0,70.0,1.75
T1,TD,80.0,M,99.0,,80.0,2.25
"""
SPECTRA = """subject_id,group,frequency_hz,n_posterior_channels,posterior_roi_log10_psd
T1,TD,10.0,4,-0.25
T1,TD,1.5,4,3.0
S1,ASD,1.5,4,2.123456789
S1,ASD,10.0,4,0.5
"""


def test_the_published_tables_are_joined_by_child(tmp_path):
    (tmp_path / "fig1_resting_primary_subjects.csv").write_text(CHILDREN)
    with pytest.raises(SystemExit, match=r"Put posterior_roi_subject_psd\.csv into"):
        join_szu.main(tmp_path)
    (tmp_path / "posterior_roi_subject_psd.csv").write_text(SPECTRA)
    join_szu.main(tmp_path)
    assert (tmp_path / "measures.csv").read_text().splitlines() == [
        "subject_id,group,age_months,sex,iq,psd_1.5,psd_10",
        "S1,ASD,90,F,101,2.12346,0.5",
        "T1,TD,80,M,99,3,-0.25",
    ]
    assert "S1,ASD,90,F,101,70,1.75,12,2.12346,0.5" in (tmp_path / "clinical.csv").read_text()
    with pytest.raises(SystemExit, match="exists already"):
        join_szu.main(tmp_path)
