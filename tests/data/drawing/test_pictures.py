import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from helpers import SAMPLE_TEST, conll

from arcwise.data import Sentence

CROSSING = conll(
    "1 <b> X 3 a&b",
    "2 is X 0 root",
    "3 </svg><script>document.title='run'</script> X 2 obj",
    "4 \x1b[2J X 2 punct",
    "",
)


def texts(svg):
    return {
        each.text.strip("\u2068\u2069"): each
        for each in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    }


def test_a_tree_in_the_terminal(cli):
    assert cli("show", stdin=conll("1 a X 3 p", "2 b X 0 root", "3 c X 2 q")).out == (
        "  ╭───▸ a  X  p (non-projective)\n──│─┬─▸ b  X  root\n  ╰─┴─▸ c  X  q\n"
    )
    assert "\x1b" not in cli("show", stdin=CROSSING).out


def test_words_stay_text_in_svg(cli):
    svg = cli("show", "--format", "svg", stdin=CROSSING).out
    assert {"<b>", "a&b", "\\x1b[2J"} <= set(texts(svg))
    assert svg.count("stroke-dasharray") == 1


def test_right_to_left_sentences_run_leftwards():
    found = texts(
        Sentence.from_words(["הילד", "רץ"], heads=[2, 0], labels=["nsubj", "root"])._repr_html_()
    )
    assert float(found["הילד"].get("x")) > float(found["רץ"].get("x"))


def test_differences_from_gold_are_marked(cli, tmp_path):
    (gold := tmp_path / "gold").write_text(conll("1 a X 2 right", "2 b X 0 root"))
    wrong = conll("1 a X 2 wrong", "2 b X 0 root")
    assert "wrong  ✗ gold: right of b (2)" in cli("show", "--gold", gold, stdin=wrong).out
    found = texts(cli("show", "--gold", gold, "--format", "svg", stdin=wrong).out)
    assert len({found[label].get("fill") for label in ("right", "wrong", "root")}) == 3


@pytest.fixture
def browse(tmp_path):
    """A page's document, after its scripts have run in headless Chromium."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")

    def browse(page, script=""):
        (path := tmp_path / "page.html").write_text(f"{page}<script>{script}</script>")
        flags = """--headless --disable-gpu --disable-quic --no-first-run --dump-dom
        --disable-background-networking --disable-component-update --disable-sync""".split()
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        run = subprocess.run(
            [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()],
            capture_output=True,
            text=True,
            timeout=90,
        )
        return run.stdout

    return browse


def test_the_page_of_trees_in_a_browser(cli, browse):
    page = cli("show", "--format", "html", stdin=CROSSING).out
    assert not re.search(r"\b(src|href)=", page)
    dom = browse(
        page,
        "document.title += document.querySelectorAll('b').length + ','"
        " + document.querySelectorAll('.arc').length",
    )
    assert "<title>Dependency trees0,4</title>" in dom


def test_stepping_through_a_derivation_in_a_browser(cli, browse, model):
    script = """
        for (let k = 0; k < 5; k++) document.querySelector('.next').click();
        document.dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowLeft'}));
        const step = document.querySelector('.step:not([hidden])');
        const names = (q) => [...step.querySelectorAll(q)].map((e) => e.firstChild.textContent);
        const arcs = [...document.querySelectorAll('.arc')]
            .filter((e) => e.style.visibility == 'visible');
        document.title = [names('.stack bdi'), names('.masked'), names('small').length,
            arcs.length].join('|');
    """
    page = cli(
        "show",
        SAMPLE_TEST,
        "--limit",
        1,
        "--steps",
        "-m",
        model,
        "--system",
        "arc-eager",
        "--format",
        "html",
    ).out
    # The tall girl ...: Shift, Shift, Left-Arc, Left-Arc.
    assert "<title>ROOT|Left-Arc,Reduce,Unshift|5|2</title>" in browse(page, script)
    assert "<title>Derivations</title>" in browse(
        cli("show", "--steps", "--format", "html", stdin=CROSSING).out
    )
