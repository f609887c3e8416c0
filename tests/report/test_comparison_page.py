from dld_cli import compare
from dld_cli.report.comparison_page import write_comparison_report


def test_the_page_states_the_result_and_draws_three_views(browser, trained_bones, samples, tmp_path):
    found = compare(trained_bones, samples / "bones/patient/right.ply", ignore=(14, -25, 376, 22))
    write_comparison_report(tmp_path / "page.html", "<b>right</b>", found)
    browser.open(tmp_path / "page.html")
    assert browser.texts("#name") == ["<b>right</b>"]
    assert "The ignored region is unusual: none of the model's 20 specimens" in browser.texts("#result")[0]
    assert browser.texts("#quantity option") == ["outward", "z"]
    assert browser.run("VIEWS.map((id) => byId(id).data[0].x.length)") == [len(found.points)] * 3
