"""Options that once gave a wrong answer, a lost file or a traceback."""

import pytest
from support import cli_json, harsh_table, run_cli

import bidgym
from bidgym import InputError


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("continuous", "no"),
        ("rescale", "no"),
        ("forecast_error", "a"),
        ("forecast_error", 1e300),
        ("episode_days", 10**30),
        ("episode_days", "7"),
    ],
)
def test_a_data_option_of_the_wrong_type_or_size_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        bidgym.load_dataset(bidgym.load_plant("wind-pv"), **{name: value})
    with pytest.raises(InputError, match=name):
        bidgym.sweep("wind-pv", ["rule"], vary={name: [value]})


def test_text_is_never_taken_for_true():
    with pytest.raises(InputError, match="frontier is 'no'"):
        bidgym.solve("wind-pv", harsh_table(1), frontier="no")
    with pytest.raises(InputError, match="cache is 'no'"):
        bidgym.bench(cache="no")


@pytest.mark.slow
def test_offers_are_not_written_over_a_policys_source(tmp_path):
    (source := tmp_path / "mine.py").write_text("import bidgym")
    finished = run_cli("bid", "wind-pv", "--forecast", "day.csv", "--policy", f"{source}:M", "--out", source)
    assert "Python source" in finished.stderr and source.read_text() == "import bidgym"


def test_too_many_seeds_are_refused():
    with pytest.raises(InputError, match="seeds is a count"):
        bidgym.sweep("wind-pv", ["rule"], seeds=10**30)


@pytest.mark.slow
@pytest.mark.parametrize("out", ["site.toml", "./day.csv", "."])
@pytest.mark.parametrize(
    "command", [("bid", "--forecast"), ("solve", "--data"), ("train", "--algo", "gradient", "--data")]
)
def test_no_command_writes_over_its_plant_its_data_or_a_folder(command, out, tmp_path):
    bidgym.write_plant(bidgym.load_plant("wind-pv"), tmp_path / "site.toml")
    harsh_table(1).frame.to_csv(tmp_path / "day.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    finished = run_cli(command[0], "site.toml", *command[1:], "day.csv", "--out", out, cwd=tmp_path)
    assert finished.returncode == 2 and ("is a folder" if out == "." else "one of the inputs") in finished.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_a_sweep_without_the_cache_needs_none(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BIDGYM_CACHE", str(tmp_path / "file" / "cache"))
    arguments = "sweep", "wind-pv", "--policy", "naive", "--test-from", "2021-12-20", "--workers", 1
    assert "--no-cache" in run_cli(*arguments).stderr
    assert cli_json(*arguments, "--no-cache")["computed"] == 2
