import csv
import os
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ucs_pandas.cli import main, outputs
from ucs_pandas.cli.arguments import in_flags


@pytest.fixture
def file(tmp_path, shops, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shops.to_csv("trips.csv", index=False)
    return "trips.csv"


@pytest.fixture
def _no_pictures(monkeypatch):
    monkeypatch.setattr(outputs, "_pictures", lambda plots: {})


def contents(folder):
    return {str(path): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_file_gives_the_summary_tables_and_plots_of_the_same_fit(
    file, shops_fit, capsys, tmp_path
):
    assert main([file, "--market", "market", "--out", "new/results"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith(str(shops_fit.summary()))
    assert err == ""
    for name in ("sets", "shares", "markets"):
        frames = pd.read_csv(f"new/results/{name}.csv"), getattr(shops_fit, name)
        assert_frame_equal(*(each.drop(columns="members", errors="ignore") for each in frames))
    pictures = list(tmp_path.glob("new/results/*.png"))
    assert len(pictures) == 8
    assert all(each.read_bytes().startswith(b"\x89PNG") for each in pictures)
    assert set(os.listdir("new/results")) <= set(outputs.NAMES)


def test_flags_reach_the_fit_with_labels_in_the_type_of_their_column(file, north, capsys):
    coded = north.assign(choice=north["choice"].map({"a": 1, "b": 2, "c": 3}))
    coded.set_axis(["Who", "When", "What"], axis=1).to_parquet("coded.parquet")
    flags = "--household who --period When --choice What --always 1 --max-sets 2 --method two-step"
    assert main(["coded.parquet", *flags.split()]) == 0
    fit = coded.choicesets.fit(always=[1], max_sets=2, method="two-step")
    assert capsys.readouterr().out.strip() == str(fit.summary())


def test_a_table_of_triples_goes_in_with_wide(file, north, capsys):
    north.choicesets.frequencies().to_csv("triples.csv", index=False)
    assert main(["triples.csv", "--wide", "--count", "households"]) == 0
    assert capsys.readouterr().out.strip() == str(north.choicesets.fit().summary())


def test_spellings_of_a_market_are_merged_and_the_warning_is_one_line(
    file, shops, shops_fit, capsys
):
    shops.loc[0, "market"] = "NORTH"
    shops.to_csv(file, index=False)
    assert main([file, "--market", "market"]) == 0
    out, err = capsys.readouterr()
    assert out.strip() == str(shops_fit.summary())
    assert err.startswith("ucs-pandas: warning: Column 'market' spells")
    assert err.endswith("Pass --no-merge-labels to keep them apart.\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("nothing.csv", "'nothing.csv': No such file"),
        (".", "'.': "),
        ("trips.csv --market city", "no column 'city', which --market names"),
        ("trips.csv", "name it with --market"),
        ("trips.csv --market market --periods two", "periods must be a whole number"),
        ("trips.csv --market market --method magic", "Unknown method 'magic'"),
        ("trips.csv --market market --always z", "'z'"),
        ("trips.csv --market market --markov", "--markov needs five periods"),
        ("trips.csv --market market --periods 4", "No household has 4 purchases"),
        ("trips.csv --wide", "with --wide"),
        ("trips.csv --sheet a", "--sheet does not apply"),
        ("trips.csv --out trips.csv/results", "not a folder"),
        ("--market market", "Name the file first"),
    ],
)
def test_bad_input_gives_one_message_status_2_and_no_files(file, flags, message, capsys, tmp_path):
    assert main(["--out", "results", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert err.count("ucs-pandas: error: ") == 1
    assert message in err
    assert os.listdir(tmp_path) == [file]


@pytest.mark.usefixtures("_no_pictures")
def test_an_earlier_run_is_replaced_only_on_request_and_the_input_never(file, tmp_path, capsys):
    run = ["--market", "market", "--out", "results"]
    assert main([file, *run, "--max-sets", "1"]) == 0
    before = contents(tmp_path)
    assert main([file, *run]) == 2
    assert "pass --overwrite" in capsys.readouterr().err
    assert main(["results/sets.csv", *run, "--overwrite"]) == 2
    assert "is the input" in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert main([file, *run, "--overwrite"]) == 0
    assert len(pd.read_csv("results/sets.csv")) == 6
    assert set(contents(tmp_path)) == set(before)


@pytest.mark.usefixtures("_no_pictures")
@pytest.mark.parametrize(
    ("step", "earlier", "error", "status"),
    [
        ("fsync", False, OSError(28, "No space left on device"), 2),
        ("fsync", True, KeyboardInterrupt(), 130),
        ("replace", True, PermissionError(13, "Permission denied"), 2),
    ],
)
def test_a_failure_half_way_leaves_all_as_it_was(
    file, tmp_path, monkeypatch, step, earlier, error, status
):
    if earlier:
        (tmp_path / "results").mkdir()
        (tmp_path / "results" / "shares.csv").write_text("old")
    before, real, calls = contents(tmp_path), getattr(os, step), []

    def third_call_fails(*arguments):
        calls.append(step == "fsync" or "results" in str(arguments[0]))
        if calls[-1] and sum(calls) == 3:
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, step, third_call_fails)
    assert main([file, "--market", "market", "--out", "results", "--overwrite"]) == status
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("_no_pictures")
def test_labels_that_a_spreadsheet_would_run_stay_text(file, shops):
    names = {"a": "=1+1", "b": "+é", "c": "@x", "north": "-2+3"}
    shops.replace(names).rename(columns={"market": "=m"}).to_csv(file, index=False)
    assert main([file, "--market", "=m", "--out", "results"]) == 0
    with open("results/shares.csv", encoding="utf-8-sig") as shares:
        cells = {cell for row in csv.reader(shares) for cell in row}
    assert {"'=1+1", "'+é", "'@x", "'-2+3", "'=m"} <= cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert (pd.read_csv("results/markets.csv")["loglik"] < 0).all()


def test_messages_name_flags_and_leave_the_users_text_alone():
    assert in_flags("Pass periods='all' or stationary=False, or name it with choice=.") == (
        "Pass --periods all or --no-stationary, or name it with --choice."
    )
    assert in_flags("No column 'choice=K'.") == "No column 'choice=K'."


def test_a_wrong_flag_gives_one_line_and_help_has_examples():
    wrong, helped = (
        subprocess.run([sys.executable, "-m", "ucs_pandas", flag], capture_output=True, text=True)
        for flag in ("--seed=x", "--help")
    )
    assert (wrong.returncode, wrong.stderr.count("\n")) == (2, 1)
    assert helped.returncode == 0
    assert "ucs-pandas trips.csv --market city" in helped.stdout


@pytest.mark.usefixtures("_no_pictures")
def test_tastes_and_habit_can_be_assumed_or_ruled_out(file, capsys):
    assert main([file, "--market", "market", "--tastes", "no", "--habit", "yes", "--out", "o"]) == 0
    assert "Habit is assumed" in " ".join(capsys.readouterr().out.split())
    found = pd.read_csv("o/explanations.csv")[["tastes", "habit"]].drop_duplicates()
    assert found.to_numpy().tolist() == [[False, True]]
    assert main([file, "--market", "market", "--tastes", "yes", "--method", "two-step"]) != 0
    assert "--tastes yes cannot be used" in capsys.readouterr().err
