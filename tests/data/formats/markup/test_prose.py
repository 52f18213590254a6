"""The prose of pages, notes, XML, subtitles and mail, and files of kinds that are refused."""

import io
import re
import tarfile
import warnings
import zipfile
from email.message import EmailMessage

import pytest
from helpers import real

from arcwise.data.formats.detection import opened
from arcwise.parser import ArcwiseError, ArcwiseWarning

pytestmark = pytest.mark.filterwarnings("error::arcwise.parser.ArcwiseWarning")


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
        ("<p><font size=2>Many" * 300, ["Many"] * 300),
        ("".join(f"<p><font color={k}>Many" for k in range(50)), ["Many"] * 50),
        ("a<wbr>" * 300, ["a" * 300]),
        ("<embed hidden>Shown<p hidden=until-found>Too<dialog>No</dialog>", ["Shown", "Too"]),
        ("<title/><script src='a'/><p>Of <a href=/>XHTML</a>.", ["Of XHTML."]),
        ("10<sup>6</sup> or 10<sup>-3</sup>, 101<sub>2</sub>", ["10 6 or 10 -3, 101 2"]),
        ("3<sup>1</sup>/<sub>2</sub> <sup>1</sup>In it<b></b>", ["3 1/2 1 In it"]),
        ("9<span style='vertical-align:super'>99</span> failed<sup>3</sup>", ["9 99 failed 3"]),
        ("2<sup>nd</sup> H<sub>2</sub>O in km<sup>2</sup>.", ["2nd H2O in km2."]),
        ("It failed<sup><a href=#n>3</a></sup> in 1848<sup>[2]</sup>.", ["It failed in 1848."]),
        ("So<a href=#n><sup>1</sup></a> it went.<sup>2</sup> Then", ["So it went. Then"]),
        ("<a href=/>Home</a><i><a href=/a>About</a></i>, <a>dog</a>s", ["Home About, dogs"]),
        ("<nav><span>Home</span><span><b>A</b>bout</span></nav>", ["Home About"]),
        ("One<img src=a>two<span style='display:block'>Three</span>", ["One two", "Three"]),
        ("<pre>It rained\n  all day.\n\nWe left.</pre>", ["It rained\nall day.", "We left."]),
        ("If <math><mi>x</mi><mn>2</mn></math> is <q>odd</q>", ["If x 2 is “odd”"]),
        ("<meta charset=Shift_JIS>①です".encode("cp932"), ["①です"]),
        ("<!-- <meta charset=koi8-r> --><meta charset=gb2312>朱镕基".encode("gbk"), ["朱镕基"]),
        ("<meta charset=euc-kr>똠방".encode("cp949"), ["똠방"]),
        ("<?xml version='1.0' encoding='windows-874'?><p>ไทย…".encode("cp874"), ["ไทย…"]),
    ],
    ids=lambda value: ascii(value[:12]),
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
        (
            "Use the <title> tag.\n\nOr <script>.\n\n*Kept*",
            ["Use the <title> tag.", "Or <script>.", "Kept"],
        ),
        ("<script> tags run.\n\n*Kept*\n\n<script>\nno\n</script>", ["<script> tags run.", "Kept"]),
        ("Put <style> and </style> round it.", ["Put <style> and </style> round it."]),
        (
            "(<textarea rows=2>)\n\n<code>Open\n\nKept",
            ["(<textarea rows=2>)", "<code>Open", "Kept"],
        ),
        ("Type <name> in <b>bold</b>.<!-- no -->", ["Type <name> in bold."]),
        ("<div><!-- open</div>\n\nKept", ["<!-- open", "Kept"]),
        ("<!-- never closed\n\n*Kept*", ["<!-- never closed", "Kept"]),
        ("---\nNote: a draft\n\nIt began.\n\n---\nToo", ["Note: a draft", "It began.", "Too"]),
        ("---\nNote: this is a draft.\n\n---\nToo", ["Note: this is a draft.", "Too"]),
        ("\n---\ntitle: A: b.\n\n# c\ntags:\n- d\nabout: |\n  E f.\n...\nYes", ["Yes"]),
        ("+++\nKept as prose\n+++", ["+++ Kept as prose +++"]),
        (
            "Up.[^1] Down^[In line.].\n\n[^1]: See.\n\n[^2]: Uncited.",
            ["Up. Down.", "See.", "Uncited.", "In line."],
        ),
        ("- [ ] Buy\n- [x] Sell", ["Buy", "Sell"]),
        (
            "So:\n$$\na_1\n$$\n\n$$b$$\n\n\\begin{align}\nc\n\\end{align}\n\nIf $x$ is",
            ["So:", "If x is"],
        ),
        ("From $5 to $10, or $$ and $$ too.", ["From $5 to $10, or $$ and $$ too."]),
        (
            "!!! note\n\n    Indented, but prose.\n\nTerm\n: Sense",
            ["Note", "Indented, but prose.", "Term", "Sense"],
        ),
    ],
    ids=lambda value: ascii(value[:12]),
)
def test_markdown(read, text, blocks):
    assert read("notes.md", text) == blocks


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.html", "<pre>a = b[1]; c = {d}\nThis is what it does.</pre>", "1 may be prose"),
        ("a.md", "Look.\n\n    This was indented by mistake.", "such as 'This was indented"),
        ("a.html", "<p>Seen<textarea>Not seen<p>Nor this", "never closed"),
        ("a.html", "<frameset><frame src=b.html></frameset>", "frames"),
    ],
)
def test_prose_that_is_left_out_is_mentioned(read, name, text, message):
    with pytest.warns(ArcwiseWarning, match=message):
        read(name, text)


def test_every_visible_word_of_the_recipes_comes_out(read):
    """What is visible is found here by striking markup from the source, with no Markdown parser."""
    with tarfile.open(real("text/recipes.tar.xz")) as archive:
        files = {each.name: archive.extractfile(each).read() for each in archive if each.isfile()}
    markup = (
        r"(?s:\A\s*---\n.*?\n---)|!\[.*?\]\(.*?\)|\]\(.*?\)|<[^<>\n]*>|&\w+;|^\[.*\]: \S+$|[*_]"
    )
    recipes = {name: data.decode() for name, data in files.items() if name.endswith(".md")}
    assert len(recipes) > 300
    for name, text in recipes.items():
        with warnings.catch_warnings(action="ignore"):
            found = iter(re.findall(r"[^\W\d_]+", " ".join(read("recipe.md", text))))
        source = re.sub(markup, "", text.replace("\r", ""), flags=re.MULTILINE)
        visible = re.findall(r"[^\W\d_]+", source)
        assert [word for word in visible if word not in found][:1] == [], name


TEI = """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE TEI SYSTEM "tei.dtd">
<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><title>No</title></teiHeader><text><body>
<head><hi>Déjà</hi> <hi>vu</hi></head><p>She read <title>Emma</title><note>A novel.</note> twi
<lb break="no"/>ce&mdash;<choice><sic>teh</sic><corr>the</corr></choice><pb/>end.</p>
<lg><l>Roses are red</l><l>violets are blue</l></lg></body></text></TEI>"""


def test_xml(read):
    assert read("a.xml", TEI.encode("latin-1")) == [
        "Déjà vu",
        "She read Emma twice—the end.",
        "Roses are red\nviolets are blue",
        "A novel.",
    ]
    other = "<doc><title>Top</title><by>Me</by><body>A <em>b</em>c &lt;i&gt;.</body></doc>"
    assert read("a.xml", other, "xml") == ["Top", "Me", "A bc <i>."]


SRT = """1
00:00:01,000 --> 00:00:03,000
{\\an8}<i>I told you that we</i>
2
00:00:03,100 --> 00:00:05,000
were 3 < 4.

3
00:00:06,000 --> 00:00:07,000
- How many?
- 12
"""
VTT = """WEBVTT - a title
Kind: captions

NOTE not said

STYLE
::cue { color: red }

intro
00:01.000 --> 00:03.000 align:start
<v Ann>I told you that we

00:03.000 --> 00:04.000
<v Ann>were <c.red>3</c> &lt; 4.

00:04.000 --> 00:05.000
<v Bo>How many?
<v Ann>12
"""


@pytest.mark.parametrize(("name", "text"), [("a.srt", SRT), ("a", SRT), ("a.vtt", VTT), ("a", VTT)])
def test_subtitles(read, name, text):
    for data in (text, text.replace("\n", "\r\n").encode("utf-16")):
        assert read(name, data) == ["I told you that we were 3 < 4.", "How many?", "12"]


@pytest.mark.parametrize("transfer", ["quoted-printable", "base64", "8bit"])
def test_mail(read, transfer):
    message = EmailMessage()
    message["From"], message["Subject"] = "a@example.org", "Lunch"
    message.set_content("We don’t eat.\n> Do you?\n", charset="cp1252", cte=transfer)
    blocks = ["We don’t eat.", "Do you?"]
    assert read("saved", bytes(message)) == blocks
    padded = read("a.eml", bytes(message).replace(b"\n", b" \n"))
    assert " ".join(padded).split() == " ".join(blocks).split()
    message.add_alternative("<p>We don’t <b>eat</b>.", subtype="html")
    box = b"From a@example.org Thu Jan  1 00:00:00 2026\n" + bytes(message) + b"\n"
    assert read("a.mbox", box * 2) == blocks * 2
    message.add_attachment("No.", filename="menu.txt")
    with pytest.warns(ArcwiseWarning, match="attachments are left out: 1, such as 'menu.txt'"):
        assert read("a.eml", bytes(message)) == blocks
    assert read("a.eml", "Content-Type: text/html\n\n<p>One<p>Two") == ["One", "Two"]


def test_a_memo_is_no_mail(read):
    assert read("a.txt", "From: Ann\nTo: Bo\n\nHello.") == ["From: Ann\nTo: Bo", "Hello."]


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
        ("a.html", "<div>" * 100_000, "such as <div>, are nested or never closed"),
        ("a.html", "".join(f"<p><b id={k}>" for k in range(9000)), "such as <b>"),
        ("a.xml", "<TEI>\n<p></TEI>", "a.xml:2: this is not well-formed XML: mismatched tag"),
        ("a.xml", "<TEI>" + "<p>" * 5000 + "</p>" * 5000 + "</TEI>", "nested too deeply"),
        ("a.srt", "Dogs bark.", "these are not subtitles"),
        ("a.ass", "[Script Info]", "convert it with `ffmpeg"),
        ("a.eml", b"From: a\n\nCaf\xe9", "not valid utf-8; .*--encoding"),
        ("a.md", ">" * 5000 + " lost", "deeper than the limit of 100"),
        ("a.md", "[a" * 100_000, "deeper than the limit of 100"),
        ("a.md", "word " * 1_100_000, "longer than the limit"),
        ("a", b"%PDF-1.7\n\xe2\xe3", "a PDF file; .*pdftotext"),
        ("a.txt", "{\\rtf1 Hi}", "an RTF file; save it as plain text"),
        ("a", archive("word/document.xml"), "a Word document; save it as plain text"),
        ("a.csv", archive("xl/workbook.xml"), "workbook.*save the sheet as CSV"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0", "an image"),
        ("a.xml", "<doc>Hi</doc>", "XML; .*--input-format xml"),
        ("a.txt", b"\x93Hi\x94", r"^(?!.*latin).*cp1252"),
    ],
    ids=range(17),
)
def test_what_is_refused(read, name, data, message):
    with pytest.raises(ArcwiseError, match=message):
        read(name, data)


def test_windows_quotes_read_as_latin_1_warn(read):
    with pytest.warns(ArcwiseWarning, match="a.txt:2: byte 0x93 .* cp1252"):
        read("a.txt", b"caf\xe9\n\x93Hi\x94", encoding="latin-1")
