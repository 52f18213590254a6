"""The prose of HTML and Markdown, and files of kinds that are refused."""

import io
import zipfile

import pytest

from arcwise.data.formats.detection import opened
from arcwise.parser import ArcwiseError, ArcwiseWarning


@pytest.fixture
def read(tmp_path):
    def read(name, data, wanted="auto", encoding=None):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        text = "".join(chunk.text for chunk in opened(path, wanted, encoding)[1])
        return text.strip().split("\n\n")

    return read


@pytest.mark.parametrize(
    ("page", "blocks"),
    [
        ("<title>T</title><script>a<b</script><style>p{}</style><h1>Top</h1>Rest", ["Top", "Rest"]),
        ("<p>Un<b>believ</b>able,\n  <a href='/x'>she</a> said.", ["Unbelievable, she said."]),
        ("<ul><li>One<li>Two<ul><li>Three</ul></ul>", ["One", "Two", "Three"]),
        ("<table><tr><td>A<td>B</table>", ["A", "B"]),
        ("<p hidden>No<p>Yes<i style='display: none'>no</i><!-- no -->.", ["Yes."]),
        ("<pre>x = 1</pre><p><code>y</code><p>Run <code>ls</code>.", ["Run ls."]),
        ("One<br>two<br> <br>Three", ["One\ntwo", "Three"]),
        ("<p>R&amp;D &lt;b&gt; caf&eacute;&#33;", ["R&D <b> café!"]),
        ("<html><body><p>In</p></body></html><p>After</p>", ["In", "After"]),
        ("<head><meta charset=utf-8><main>Déjà</main>", ["Déjà"]),
        ("<meta charset=iso-8859-1><p>“Déjà”".encode("cp1252"), ["“Déjà”"]),
        ("<meta charset=iso-8859-1><p>Déjà", ["Déjà"]),
        ("<p>Many" * 600, ["Many"] * 600),
        ("<!-- nothing -->", [""]),
    ],
    ids=range(14),
)
def test_html(read, page, blocks):
    assert read("page.html", page) == blocks


@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        (
            "---\ntitle: No\n---\n# Top\nRe**mark**ed\n[here](http://x.y).",
            ["Top", "Remarked here."],
        ),
        ("+++\ntitle = 'No'\n+++\nYes", ["Yes"]),
        ("---\nKept as prose\n\n---\nToo", ["Kept as prose", "Too"]),
        ("- One\n- Two\n\n```\ncode\n```\n\n    more code\n\n> Said", ["One", "Two", "Said"]),
        ("|A|B|\n|-|-|\n|c|d|\n\n![alt](x.png)\n\n[r]: http://x.y", ["A", "B", "c", "d"]),
        ("Say `a<b`.\n\n<script>no</script>", ["Say a<b."]),
        ("# text = what we call it\n\nProse.", ["text = what we call it", "Prose."]),
    ],
    ids=range(7),
)
def test_markdown(read, text, blocks):
    assert read("notes.md", text) == blocks


def test_a_page_is_known_without_its_name_and_can_be_read_as_it_is(read):
    page = "<!DOCTYPE html><p>Hi</p>"
    assert read("saved", page) == ["Hi"] and read("page.html", page, "text") == [page]
    assert read("a.rtf", "{\\rtf1 Hi}", "text") == ["{\\rtf1 Hi}"]


def archive(member):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as file:
        file.writestr(member, "")
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.html", "<div>" * 100_000, "deeper than the limit of 250"),
        ("a.md", ">" * 5000 + " lost", "deeper than the limit of 100"),
        ("a.md", "[a" * 100_000, "deeper than the limit of 100"),
        ("a.md", "word " * 1_100_000, "longer than the limit"),
        ("a", b"%PDF-1.7\n\xe2\xe3", "a PDF file; .*pdftotext"),
        ("a.txt", "{\\rtf1 Hi}", "an RTF file; save it as plain text"),
        ("a", archive("word/document.xml"), "a Word document; save it as plain text"),
        ("a.csv", archive("xl/workbook.xml"), "workbook.*save the sheet as CSV"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0", "an image"),
        ("a.xml", "<doc>Hi</doc>", "XML; .*--input-format text"),
        ("a.txt", b"\x93Hi\x94", r"^(?!.*latin).*cp1252"),
    ],
    ids=range(11),
)
def test_what_is_refused(read, name, data, message):
    with pytest.raises(ArcwiseError, match=message):
        read(name, data)


def test_windows_quotes_read_as_latin_1_warn(read):
    with pytest.warns(ArcwiseWarning, match="a.txt:2: byte 0x93 .* cp1252"):
        read("a.txt", b"caf\xe9\n\x93Hi\x94", encoding="latin-1")
