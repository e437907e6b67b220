import numpy as np

from lifeframe.plugin import Reproduction, resolve


def test_the_sample_sizes_and_the_verdicts():
    report = resolve(Reproduction, "compound_loss").run(100)
    sections = {section.title: section for section in report.sections}
    sizes = sections["Optimal sample size"].table
    assert (sizes["printed"].tolist(), sizes["ours"].tolist()) == ([31, 53, 93], [37, 62, 85])
    assert set(sections["Table 2: MSE of theta"].table["verdict"]) == {"differs"}
    assert "Illegible, and left out: 36 of 54 figures." in sections["Table 2: MSE of theta"].notes
    assert set(sections["Last table: mean estimate of theta"].table["verdict"]) == {"agrees"}
    assert all((np.diff(line) < 0).all() for line in report.chart.lines.values())
