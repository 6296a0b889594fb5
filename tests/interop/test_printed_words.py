"""The words of PDFs, TEI and OCR text, as a reader would type them."""

import pytest

from helpers.pictures import decode
from helpers.server import serve

HEBREW, ARABIC = "טחנת הקמח (הישנה) נבנתה בשנת 1874", "طاحونة السلام القديمة"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("printed")) as running:
        yield running


def printed(chromium, body):
    with chromium.new_context() as context:
        page = context.new_page()
        page.set_content(f"<body style='font: 20px DejaVu Sans'>{body}")
        return page.pdf()


def check_found(server, pid, *queries):
    assert [query for query in queries if pid not in {hit["pid"] for hit in server.search(query)["hits"]}] == []


def full_text(server, pid):
    return " ".join(server.get(server.method_url(pid, "getFullText")).text.split())


def test_hebrew_and_arabic_are_read_from_the_right(server, chromium):
    body = f"<p dir=rtl>{HEBREW}<p dir=rtl>{ARABIC}<p>They call it {ARABIC} there."
    pid = server.create(file=printed(chromium, body), title="Signs")["pid"]

    assert full_text(server, pid) == f"{HEBREW} {ARABIC} They call it {ARABIC} there."
    check_found(server, pid, "הקמח", '"طاحونة السلام"')


def test_a_pdfs_broken_words_are_joined_and_its_real_hyphens_kept(server, chromium):
    lines = "A well-<br>built lock-<br>gate. THE NAVI-<br>GATION paid a carpen-<br>ter."
    body = f"<p>{lines}<p style='width: 4em'>hydro&shy;graphically"
    pid = server.create(file=printed(chromium, body), title="Accounts")["pid"]

    assert full_text(server, pid) == "A well-built lockgate. THE NAVIGATION paid a carpenter. hydrographically"
    check_found(server, pid, '"paid a carpenter"', "well-built", "lock-gate", "navigation", "hydrographically")


def test_ocr_text_and_tei_are_searched_by_whole_words(server):
    tei = (
        "<TEI><text><body><p>A <subst><del>punt</del><add>dinghy</add></subst> at the boat-<lb/>house of "
        "<choice><sic>Mistres</sic><corr>Mistress</corr></choice> Lee</p></body></text></TEI>"
    )
    check_found(
        server, server.create(file=tei.encode(), title="Letter")["pid"], "dinghy", "punt", "boathouse", "mistres"
    )
    scanned = b"The embank-\r\nment gave way."
    check_found(server, server.create(file=b"\1\0\2", OCR=scanned, title="Page")["pid"], '"embankment gave way"')


def with_font_left_out(ordering, encoding):
    """A page with three large characters, in a font that it only names."""
    info = f"/CIDSystemInfo << /Registry (Adobe) /Ordering ({ordering}) /Supplement 0 >>"
    drawing = "BT /F 60 Tf 10 20 Td <6c348eca5c0f> Tj ET"
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        "<< /Type /Pages /Count 1 /Kids [3 0 R] >>",
        "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 200 90] /Contents 4 0 R /Resources << /Font << /F 5 0 R >> >> >>",
        f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
        f"<< /Type /Font /Subtype /Type0 /BaseFont /Elsewhere /Encoding /{encoding} /DescendantFonts [6 0 R] >>",
        f"<< /Type /Font /Subtype /CIDFontType0 /BaseFont /Elsewhere {info} >>",
    ]
    text, places = "%PDF-1.4\n", ""
    for number, content in enumerate(objects, 1):
        places += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    table = f"xref\n0 7\n0000000000 65535 f \n{places}trailer << /Size 7 /Root 1 0 R >>"
    return f"{text}{table}\nstartxref\n{len(text)}\n%%EOF\n".encode()


def test_a_font_that_is_not_embedded_is_the_systems_or_else_is_noted(server):
    created = server.create(file=with_font_left_out("Japan1", "UniJIS-UCS2-H"), title="Notice")
    ink = decode(server.get(server.method_url(created["pid"], "getThumb")).content).convert("L").histogram()[:128]

    assert (created["datastreams"][1]["notes"], full_text(server, created["pid"])) == ([], "水車小")
    assert sum(ink) > 1000
    unknown = server.create(file=with_font_left_out("Identity", "Identity-H"), title="Notice")
    assert "does not embed" in unknown["datastreams"][1]["notes"][0]
