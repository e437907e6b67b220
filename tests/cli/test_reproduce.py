from pathlib import Path

import pytest

QUICK = "reproduce rayleigh --replications 50"


def test_the_papers_are_listed(console):
    names = set(console("reproduce --format csv").csv["name"])
    assert names >= {"frechet", "shifted_exponential", "rayleigh", "compound_loss", "truncated_exponential"}


def test_the_screen_has_every_figure_and_then_the_findings(console):
    out = console(QUICK).out
    assert max(map(len, out.splitlines())) <= 80
    assert (
        sum(line.endswith(("agrees", "close", "differs")) and line[2].isdigit() for line in out.splitlines() if line)
        == 144
    )
    assert out.index("3.42329") < out.index("Verdicts on the printed") < out.index("Which method has the least error")
    brief = console(f"{QUICK} --brief").out
    assert "3.42329" not in brief
    assert "Which method has the least error" in brief


def test_json_and_csv_hold_the_same_figures(console):
    document, table = console(f"{QUICK} --seed 4 --format json").json, console(f"{QUICK} --seed 4 --format csv").csv
    assert (document["version"], document["replications"], document["seed"]) == (1, 50, 4)
    first = document["sections"][0]
    assert first["rows"][0]["printed"] == 0.06161315
    ours = table["ours"][table["section"] == first["title"]].tolist()
    assert ours == pytest.approx([row["ours"] for row in first["rows"]], rel=1e-12)
    assert ours != pytest.approx(console(f"{QUICK} --format csv").csv["ours"][:36].tolist())


def test_the_plot_is_written(console):
    assert console(f"{QUICK} --brief --plot errors.svg").status == 0
    assert "percentile, as printed" in Path("errors.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("raleigh", "Did you mean 'rayleigh'"),
        ("rayleigh --replications 3", "20"),
        ("rayleigh --seed -1", "seed"),
        ("rayleigh --plot errors.txt", ".png"),
        ("rayleigh --plot missing/errors.png", "no folder"),
        ("rayleigh --brief --format csv", "Leave out one"),
        ("--plot errors.png", "name of a paper"),
    ],
)
def test_mistakes_are_refused_before_any_work(console, arguments, words):
    assert words in console(f"reproduce {arguments}").error
