import numpy as np
import pandas as pd
import pytest
from scipy import stats

import asd_lightning
from asd_lightning import InputError, PersonFeatures
from asd_lightning.cli.main import main
from asd_lightning.features.person import Missing
from tests.runs import codes, flags, warned

FIGURES = ["measure", "contrast", "difference", "low", "high", "g", "p", "p_adjusted", "n"]
FREQS = np.arange(1, 40.5, 0.5)


def people(n=36, **more):
    """Only m_1 differs between the groups. m_2 follows the age, which differs between them."""
    rng, autistic = np.random.default_rng(0), np.arange(n) % 2
    age = (8 + 2 * autistic + rng.normal(size=n)).round(2)
    m = rng.normal(size=(3, n)) + np.array([3 * autistic, 4 * age, 0 * age])
    columns = {"subject": [f"s{i:02}" for i in range(n)], "age": age}
    columns |= {"group": np.where(autistic, "asd", "td"), "m_1": m[0], "m_2": m[1], "m_3": m[2]}
    return pd.DataFrame(columns).assign(**more)


@pytest.fixture
def run(tmp_path):
    def run(table, output="out", **more):
        root = tmp_path / f"{output}.csv"
        table.to_csv(root, index=False)
        given = {"data": "measures", "data.root": root, "data.columns": "m_*", "report": False}
        given |= {key.replace("__", "."): value for key, value in more.items()}
        return asd_lightning.biomarkers(given | {"output": tmp_path / output})

    return run


def effects(results):
    return pd.read_csv(f"{results.output}/effects.csv")


def test_only_the_effect_that_a_covariate_does_not_explain_is_claimed(run):
    table = people()
    plain, adjusted = run(table), run(table, "adjusted", cv__adjust="age")
    assert [e.is_clear for e in plain.effects] == [True, True, False]
    assert "age" in warned(plain, "confound")
    assert (
        adjusted.headline
        == "1 of the 3 measures was shown to differ between asd and td, given age."
    )
    assert "age" not in warned(adjusted, "confound")
    design = np.column_stack([table.group == "asd", np.ones(36), table.age])
    expected = np.linalg.lstsq(design, table[["m_1", "m_2", "m_3"]])[0][0]
    assert [*effects(adjusted).difference] == pytest.approx(expected, abs=1e-4)
    header = "measure,difference,low,high,g,p,p_adjusted,reliability"
    assert [*effects(adjusted)][:8] == header.split(",")


TWICE = {"subject": [f"s{i // 2}" for i in range(36)], "session": ["a", "b"] * 18}
THREE = {"group": ["td", "asd", "adhd"] * 12}
SCORED = {"ados": np.random.default_rng(1).normal(size=36).round(2)}
KIN = {"family": [f"F-{i // 3}" if i % 2 else f"f{i // 3}" for i in range(36)]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "options", "contrasts"),
    [
        (KIN, {"cv__groups": "family"}, ["1 - 0"]),
        (THREE, {"data__classes": "td,asd,adhd"}, ["asd - td", "adhd - td", "adhd - asd"]),
        (SCORED, {"data__score": "ados"}, ["ados", "ados within groups"]),
        (TWICE, {"data__visit": "session"}, ["1 - 0"]),
    ],
)
def test_the_table_of_measures_gives_the_same_effects_again(run, columns, options, contrasts):
    table = people(**columns)
    table.loc[3, "m_1"] = table.loc[4, "age"] = np.nan
    first = run(table, cv__adjust="age", **options)
    options = options | {"data__visit": "visit"} if "data__visit" in options else options
    again = run(pd.read_csv(f"{first.output}/measures.csv"), "again", cv__adjust="age", **options)
    same = [name for name in FIGURES if name != "contrast"]
    pd.testing.assert_frame_equal(effects(first)[same], effects(again)[same])
    assert [*effects(again).contrast.unique()] == contrasts
    assert effects(first).p_adjusted.notna().all()
    assert "s04" in warned(first, "missing_covariate").replace("s2@a", "s04")
    assert "median" not in warned(first, "missing")


def test_visits_are_paired_and_give_a_test_retest_reliability(run):
    steady = np.repeat(np.arange(18.0), 2) + np.random.default_rng(2).normal(0, 0.1, 36)
    table = people(**TWICE, m_3=steady)
    found = effects(run(table, data__visit="session"))
    assert found.p[2] == pytest.approx(stats.ttest_rel(steady[1::2], steady[::2]).pvalue, rel=1e-3)
    assert found.retest[2] > 0.99


def test_relatives_who_repeat_each_other_add_no_precision(run):
    table = people(family=range(36))
    twins = table.assign(subject=table.subject + "b", m_2=-table.m_2, m_3=table.m_3[::-1].values)
    both = run(pd.concat([table, twins]), "twins", cv__groups="family")
    assert both.effects[0].low == pytest.approx(run(table).effects[0].low)


def test_a_slope_that_the_diagnosis_explains_is_not_claimed_within_the_groups(run):
    table = people()
    table["ados"] = 10 * (table.group == "asd") + SCORED["ados"]
    found = effects(run(table, data__score="ados", data__columns="m_1"))
    assert found.p_adjusted[0] < 0.001 < 0.05 < found.p_adjusted[1]


def test_a_constant_measure_and_a_tiny_group_are_named_with_their_reason(run):
    table = people(m_2=1.5)
    table.loc[(table.group == "asd") & (table.index > 4), "m_3"] = np.nan
    results = run(table)
    assert "does not vary enough (m_2)" in warned(results, "not_tested")
    assert "too few" in effects(results).reason[2]
    assert "'m_3' is missing for 89%" in warned(results, "confound")


def test_groups_with_unequal_amounts_of_clean_data_get_a_warning(run):
    said = warned(run(people(usable_epochs=[60, 30] * 18)), "clean_data")
    assert "30 against 60" in said
    assert "--cv.adjust" not in said  # it would be refused
    varied = run(people(usable_epochs=np.array([60, 30] * 18) + range(36)), "varied")
    assert "Add usable_epochs to --cv.adjust" in warned(varied, "clean_data")
    assert "clean_data" not in codes(run(people(usable_epochs=[60, 60, 30, 30] * 9), "equal"))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"cv__adjust": "aeg"}, "no covariate 'aeg'.*Did you mean 'age'"),
        ({"cv__adjust": "age,site"}, r"have site \(a and b\), that gives the group without error"),
        ({"cv__ajust": "age"}, "Did you mean 'cv.adjust'"),
        ({"cv__covariates": "age"}, "with --cv.adjust"),
        ({"cv__folds": 3}, "--cv.folds means nothing to biomarkers"),
        ({"classifier": "logistic"}, "--classifier means nothing to biomarkers"),
        ({"features": "wpli"}, "computed from the EEG signal"),
        ({"data__spectrum": "m_*"}, "at least 10 frequencies"),
        ({"data__spectrum": "m_*", "features": "wpli"}, "Choose among alpha_peak, aperiodic."),
    ],
)
def test_a_mistake_gets_its_cause_and_cure(run, options, said):
    with pytest.raises(InputError, match=said):
        run(people(site=["a", "b"] * 18), **options)


def spectra(scale=lambda power: power):
    table, rng = people(12), np.random.default_rng(3)
    exponent = 1.5 - 0.3 * (table.group == "asd") + rng.normal(0, 0.05, 12)
    power = 2 - np.outer(exponent, np.log10(FREQS)) + 0.6 * np.exp(-0.5 * (FREQS - 9) ** 2)
    power = scale(power + rng.normal(0, 0.01, power.shape))
    return table.join(pd.DataFrame(power, columns=[f"psd_{f:g}" for f in FREQS])), exponent


@pytest.mark.slow
def test_a_table_of_spectra_gives_the_spectral_measures_here_and_in_fit(run, tmp_path):
    table, exponent = spectra()
    results = run(table, data__spectrum="psd_*", data__columns="m_3")
    found = pd.read_csv(tmp_path / "out/measures.csv")
    assert [*found.aperiodic_exponent_all] == pytest.approx([*exponent], abs=0.03)
    assert [*found.alpha_peak_all] == pytest.approx([9] * 12, abs=0.1)
    data = asd_lightning.from_measures(table, "m_3", spectrum="psd_*")
    fitted = asd_lightning.fit(
        {
            "data": data,
            "cv.folds": 2,
            "executor.workers": 1,
            "report": False,
            "output": tmp_path / "fit",
        }
    )
    assert [*fitted.cohort.info.measures] == [each.column for each in results.measures]
    table[:3].assign(subject=[*"abc"]).to_csv(tmp_path / "new.csv", index=False)
    assert main(["predict", fitted.output, str(tmp_path / "new.csv")]) == 0
    assert main(["predict", fitted.output, str(tmp_path / "out/measures.csv")]) == 0


@pytest.mark.parametrize("scale", [lambda power: 10**power, lambda power: 10 * power])
def test_spectra_that_are_not_log10_power_are_refused(run, scale):
    with pytest.raises(InputError, match="needs log10 power"):
        run(spectra(scale)[0], data__spectrum="psd_*")


def low_passed(power):
    return power - np.log10(1 + (FREQS / 35) ** 8)


def with_spindles(power):
    return power + np.exp(-2 * (FREQS - 12.7) ** 2)


@pytest.mark.slow
def test_a_filter_spindles_and_natural_logarithms_are_each_pointed_out(run):
    def said(name, scale, **options):
        results = run(spectra(scale)[0], name, data__spectrum="psd_*", **options)
        return warned(results, "band_edge") + warned(results, "suspect_values")

    assert "low-pass filter" in said("filtered", low_passed)
    assert not said("cured", low_passed, features__aperiodic__fit_range=[1, 25])
    assert "12 of the 12 alpha peaks lie at an edge" in said("asleep", with_spindles)
    assert "natural logarithms" in said("ln", lambda power: 2.303 * (power - np.log10(FREQS) / 2))
    assert not said("plain", lambda power: power)


def test_the_preset_of_the_same_name_is_taken_without_its_model(capsys):
    def printed(*more):
        assert main(["biomarkers", "--print_config", *more]) == 0
        return capsys.readouterr().out

    table = ("--data", "measures", "--data.root", "a.csv", "--data.columns", "m_*")
    for more in ((), ("--features", "wpli"), table):
        assert printed("--config", "biomarkers", *more) == printed(*more)
    assert main(["biomarkers", "--config", "biomarkers", "--classifier", "logistic"]) == 2


class Lasting(PersonFeatures):
    """One measure that is the same in both halves, one that is noise, and one that nobody has."""

    units = {"size": "µV", "noise": "", "absent": ""}

    def measure(self, stretches):
        signal = np.hstack(stretches)
        return {"size": signal.std(1), "noise": signal[:, -1], "absent": Missing("never there")}


@pytest.mark.slow
def test_recordings_give_reliabilities_a_report_and_a_folder_that_is_safe(tmp_path, capsys):
    rng, label = np.random.default_rng(4), np.arange(16) % 2
    subjects = np.repeat(np.arange(16), 4 + 2 * label)
    x = (
        rng.normal(size=(len(subjects), 5, 256))
        * (10 + subjects + 40 * label[subjects])[:, None, None]
    )
    channels = ["F3", "F4", "Cz", "O1", "O2"]
    data = asd_lightning.from_arrays(
        x, label[subjects], subjects, sfreq=128, channels=channels, unit="uV"
    )
    given = {"data": data, "features": Lasting, "executor.workers": 1, "output": tmp_path}
    results = asd_lightning.biomarkers(given)
    found = effects(results).set_index("measure")
    assert found.reliability["size_all"] > 0.99 > 0.8 > found.reliability["noise_all"]
    assert found.reason["absent_all"] == "never there"
    assert "12 against 8" in warned(results, "clean_data")

    page = (tmp_path / "report.html").read_text("utf-8")
    for part in (results.headline, 'id="forest-1-1"', 'id="scalp-1"', "never there (16)", "HC2"):
        assert part in page
    (tmp_path / "report.html").unlink()
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_text("utf-8") == page
    assert asd_lightning.biomarkers(given | {"report": False})["effects"] == results["effects"]
    with pytest.raises(InputError, match="already holds another run"):
        asd_lightning.biomarkers(given | {"preprocess.max_windows": 3})


def test_features_of_windows_are_refused():
    with pytest.raises(InputError, match=r"band_power gives no named measures.*aperiodic"):
        asd_lightning.biomarkers({"features": "band_power"})


def test_the_stored_settings_repeat_the_command_and_a_users_table_is_never_replaced(
    run, tmp_path, capsys
):
    first = run(people(), cv__adjust="age")
    command = ["biomarkers", "--config", f"{first.output}/config.yaml", "--output"]
    assert main([*command, str(tmp_path / "again")]) == 0
    assert asd_lightning.load(first.output)["effects"] == first["effects"]
    assert first.headline in capsys.readouterr().out
    (tmp_path / "measures.csv").write_text("mine")
    assert main([*command, str(tmp_path)]) == 2
    assert (tmp_path / "measures.csv").read_text() == "mine"


@pytest.mark.slow
def test_the_published_effect_in_autistic_children_is_reproduced(real_data, tmp_path):
    given = {"data": "measures", "data.root": real_data / "szu-autism/clinical.csv"}
    given |= {"data.columns": "published_exponent", "data.spectrum": "psd_*", "report": False}
    given |= {"cv.adjust": "age_months,sex,iq,usable_epochs", "features.aperiodic.min_r2": 0}
    assert main(["biomarkers", *flags(given, output=tmp_path)]) == 0
    found = pd.read_csv(tmp_path / "effects.csv", index_col="measure")
    own, published = found.loc["published_exponent"], [-0.133, -0.200, -0.066]
    assert [own.difference, own.ols_low, own.ols_high] == pytest.approx(published, abs=6e-4)
    assert [own.difference, own.low, own.high] == pytest.approx(published, abs=0.01)
    assert found.difference["aperiodic_exponent_all"] == pytest.approx(-0.14, abs=0.01)
    assert found.p_adjusted["aperiodic_exponent_all"] < 0.05
