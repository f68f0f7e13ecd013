import html
import re

import pytest
from markdown_it import MarkdownIt

from tests.table.helpers import NAMES, awkward_table


def rows_of(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page, re.DOTALL)
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


def rendered(markdown):
    return MarkdownIt().enable(["table", "strikethrough"]).render(markdown)


@pytest.mark.parametrize("render", [lambda t: t.to_html(), lambda t: rendered(t.to_markdown())])
def test_names_stay_text_and_the_numbers_are_the_frames(render):
    table = awkward_table()
    headings, *rows = rows_of(render(table))
    assert headings == ["Parameter", "Mean", "SD", "2.5%", "97.5%"]
    for name, (cell, *numbers) in zip(NAMES, rows, strict=False):
        assert "<" not in cell
        assert html.unescape(cell) == name
        shown = [float(html.unescape(each).replace("\N{MINUS SIGN}", "-")) for each in numbers]
        assert shown == list(table.to_frame().loc[name].iloc[[0, 2, 3, 4]])


def test_a_notebook_does_not_take_a_name_for_maths():
    assert "mathjax_ignore" in awkward_table()._repr_html_()
    assert r"\$x\$" in awkward_table().to_markdown()


def test_a_label_keeps_its_maths_and_its_row():
    table = awkward_table(labels={"tiny": "$|F_a|$ in <b>"}, distances=True)
    assert r"| $\vert{}F_a\vert{}$ in &lt;b&gt; " in table.to_markdown()
    assert re.search(
        r"\$\(3\.00\^\{\+0\.\d\d\}_\{-0\.\d\d\}\) \\times 10\^\{-15\}\$", table.to_markdown()
    )
    assert "in &lt;b&gt;" in table.to_html()
    assert table.to_html().isascii()
