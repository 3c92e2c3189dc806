from xml.etree import ElementTree

from ..designs import COUNTED, PAPERS_MODEL, paper, random_design, sample


def words(fit):
    return " ".join(str(fit.summary()).split())


def test_the_summary_shows_each_set_and_its_probability_in_every_form(north):
    fit = north.choicesets.fit()
    summary = fit.summary()
    for name, probability in zip(fit.sets["choice_set"], fit.sets["probability"], strict=True):
        assert f"{name} {probability:.3f}" in words(fit)
        assert f">{name}</td>" in summary._repr_html_()
        assert rf"\{name[:-1]}\}} & {probability:.3f}" in summary.as_latex()
    assert repr(summary) == str(summary) == summary.as_text()


def test_the_cereal_summary_fits_a_terminal(cereal_fit):
    text = str(cereal_fit.summary())
    assert "47,500" in text
    assert max(map(len, text.splitlines())) <= 88
    assert text.isascii()
    assert "fit is poor" not in text


def test_labels_stay_text_in_html_latex_and_the_terminal(shops):
    labels = {"a": "<b>A&W</b>", "b": r"50% $_\input{x}", "c": "\x1b[2J", "north": "<i>[n]"}
    summary = shops.replace(labels).groupby("market").choicesets.fit().summary()
    page = ElementTree.fromstring(summary.as_html().replace("<br>", "<br/>"))
    assert {"<b>A&W</b>", "<i>[n]"} <= {cell.text for cell in page.iter("td")}
    assert not [*page.iter("b"), *page.iter("i")]
    assert r"50\% \$\_\textbackslash{}input\{x\}" in summary.as_latex()
    assert r"\input" not in summary.as_latex()
    assert "\x1b" not in str(summary)


def test_notes_appear_when_they_apply_and_only_then(rng, north):
    clear = words(sample(random_design(rng, sets=2), 20_000, rng).choicesets.fit(**COUNTED))
    for note in ("Confidence is low", "at its limit", "fit is poor", "look sorted"):
        assert note not in clear
    assert "Confidence is low" in words(sample(paper(2), 100, rng).choicesets.fit(**COUNTED))
    squeezed = words(north.choicesets.fit(max_sets=1, **PAPERS_MODEL))
    assert "at its limit" in squeezed
    assert "fit is poor" in squeezed
    by_brand = north.sort_values(["household", "choice"]).assign(period=north["period"].to_numpy())
    assert "look sorted by alternative" in words(by_brand.choicesets.fit())
