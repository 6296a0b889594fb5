"""Office files, e-books and the pictures of phones, cameras and designers, with and without optional programs."""

import shutil
import subprocess
from datetime import date, time, timedelta
from io import BytesIO

import openpyxl
import pytest

from helpers.donations import OFFICE_FILES, e_book, office_file, picture_file, quartered
from helpers.pictures import bounds_of, decode, encode_png, mean_error
from helpers.server import serve

OFFICE = [extension for _, extensions in OFFICE_FILES.values() for extension in extensions]
READ_NATIVELY = ["docx", "odt", "pptx", "odp", "xlsx", "ods"]
PICTURES = {
    "heic": "libvips-tools",
    "avif": "libvips-tools",
    "psd": "libvips-tools",
    "svg": "libvips-tools",
    "dng": "libraw-bin",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("donations")) as running:
        yield running


@pytest.fixture(scope="module")
def bare_server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("bare"), path="/nowhere") as running:
        yield running


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("made"), {}

    def file(extension):
        if extension not in files:
            files[extension] = (picture_file if extension in PICTURES else office_file)(folder, extension)
        return (f"gift.{extension}", files[extension])

    return file


def answer(server, pid, method):
    return server.get(server.method_url(pid, method))


def check_words(server, pid, title):
    for method in ("getFullText", "getScreen"):
        text = answer(server, pid, method).content.decode()
        assert [words for words in ("The ferryman rowed at dawn.", "Tollkeeper", "Müller") if words not in text] == []
        assert "secret" not in text
    assert "<b>" not in answer(server, pid, "getWebView").text
    assert [hit["pid"] for hit in server.search(f"ferryman muller {title}")["hits"]] == [pid]


@pytest.mark.parametrize("extension", OFFICE)
def test_an_office_file_shows_its_page_and_its_words_but_not_what_is_hidden(server, made, extension):
    created = server.create(file=made(extension), title=extension)
    page = decode(answer(server, created["pid"], "getThumb").content).convert("L")

    assert created["model"] == ("spreadsheet" if extension in OFFICE_FILES["spreadsheet"][1] else "document")
    assert page.getpixel((2, page.height - 2)) > 250 > 220 > page.getextrema()[0]
    check_words(server, created["pid"], extension)
    if created["model"] == "document":
        turner = server.get(server.method_url(created["pid"], "viewPage") + "?pageID=1").text
        assert ("ferryman" in turner, "secret" in turner) == (True, False)


def test_slides_are_pages_in_a_manifest_but_for_the_hidden_one(server, made):
    pid = server.create(file=made("pptx"), title="Talk")["pid"]
    canvases = server.get(f"/objects/{pid}/manifest").json()["items"]

    assert len(canvases) == 2
    assert decode(server.get(canvases[1]["items"][0]["items"][0]["body"]["id"]).content).width > 500


@pytest.mark.parametrize("extension", READ_NATIVELY)
def test_without_libreoffice_the_words_are_still_shown_and_found(bare_server, made, extension):
    pid = bare_server.create(file=made(extension), title=extension)["pid"]

    check_words(bare_server, pid, extension)
    page = answer(bare_server, pid, "getWebView").text
    assert ("ferryman" in page, "Turn the pages" in page) == (True, False)
    assert decode(answer(bare_server, pid, "getThumb").content).width > 50


@pytest.mark.parametrize("extension", PICTURES)
def test_a_picture_is_drawn_and_can_be_zoomed(server, made, extension):
    created = server.create(file=made(extension), title=extension)
    screen = decode(answer(server, created["pid"], "getScreen").content)
    corner = decode(server.get(f"/iiif/3/{created['pid']}/pct:60,60,30,30/40,/0/default.png").content)

    assert (created["model"], created["datastreams"][1]["notes"]) == ("image", [])
    # Developing a raw file gives it a tone curve.
    assert mean_error(screen, quartered()) < (60 if extension == "dng" else 6)
    red, green, blue = corner.convert("RGB").getpixel((20, 10))
    assert min(red, green) > 200 > 100 > blue


def test_libheif_alone_draws_a_phones_photograph(tmp_path, made):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/heif-convert").symlink_to(shutil.which("heif-convert"))
    with serve(tmp_path, path=str(tmp_path / "bin")) as server:
        pid = server.create(file=made("heic"), title="Phone")["pid"]
        assert mean_error(decode(answer(server, pid, "getScreen").content), quartered()) < 6


@pytest.mark.parametrize(("extension", "package"), [*PICTURES.items(), ("doc", "libreoffice")])
def test_without_its_program_a_file_gets_a_card_and_says_what_to_install(bare_server, made, extension, package):
    pid = bare_server.create(file=made(extension), title="Gift")["pid"]
    card = decode(answer(bare_server, pid, "getThumb").content)

    assert bounds_of((30, 180, 30), card) is None
    assert f"install {package}" in bare_server.as_staff("GET", f"/objects/{pid}")["datastreams"][1]["notes"][0]


def test_a_drawings_lettering_is_found_and_it_can_draw_none_of_the_servers_files(server, made, tmp_path):
    (tmp_path / "private.png").write_bytes(encode_png(quartered()))
    prying = f"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9">
        <image width="9" height="9" href="file://{tmp_path}/private.png"/></svg>"""
    pids = [server.create(file=file, title="Plan")["pid"] for file in (made("svg"), ("a.svg", prying.encode()))]

    assert [hit["pid"] for hit in server.search('plan "ferryman landing"')["hits"]] == pids[:1]
    assert server.get("/search?format=json&q=secretlayer").json()["total"] == 0
    assert bounds_of((30, 180, 30), decode(answer(server, pids[1], "getScreen").content)) is None


def test_an_epub_has_its_cover_chapters_and_words(bare_server):
    pid = bare_server.create(file=e_book(), title="epub")["pid"]

    check_words(bare_server, pid, "epub")
    assert mean_error(decode(answer(bare_server, pid, "getThumb").content), quartered()) < 6
    contents = answer(bare_server, pid, "getTOC").text
    assert contents.index("Dawn") < contents.index("Dusk")


@pytest.mark.parametrize("extension", ["docx", "ods", "doc", "heic", "psd", "dng"])
def test_a_file_that_is_cut_short_is_kept_and_gets_a_card(server, made, extension):
    name, whole = made(extension)
    pid = server.create(file=(name, whole[: len(whole) // 3]), title="Torn")["pid"]

    assert bounds_of((230, 220, 30), decode(answer(server, pid, "getThumb").content)) is None
    assert "cannot be drawn" in server.as_staff("GET", f"/objects/{pid}")["datastreams"][1]["notes"][0]
    assert "Torn" in answer(server, pid, "getWebView").text
    assert server.get(f"/objects/{pid}/datastreams/OBJ").content == whole[: len(whole) // 3]


def test_a_program_that_runs_out_of_time_leaves_no_process_behind(tmp_path, made):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/soffice").write_text(f"#!/bin/bash\n(exec -a {tmp_path}/stuck sleep 100) &\nwait\n")
    (tmp_path / "bin/soffice").chmod(0o755)
    with serve(tmp_path, "--worker-timeout", "5", path=str(tmp_path / "bin")) as server:
        pid = server.create(file=made("docx"), title="Slow")["pid"]
        answer(server, pid, "getThumb")

        assert "did not finish" in server.as_staff("GET", f"/objects/{pid}")["datastreams"][1]["notes"][0]
        assert subprocess.run(["pgrep", "--full", f"{tmp_path}/stuck"]).returncode == 1


def test_a_workbooks_cells_are_as_they_are_displayed(bare_server):
    cells = [
        (time(9, 30), "h:mm", "9:30"),
        (timedelta(hours=36), "[h]:mm:ss", "36:00:00"),
        (date(1950, 3, 1), "mmm yyyy", "Mar 1950"),
        (date(1950, 3, 2), "mm-dd-yy", "1950-03-02"),
        (0.25, "0%", "25%"),
        (1234.5, '"£"#,##0.00', "£1,234.50"),
        (-2.5, "[$€-407] 0.0", "-€ 2.5"),
        (7, "0000", "0007"),
        (0.1 + 0.2, "General", "0.3"),
        ("=1+2", "0.00", "=1+2"),
        ("Paid", "0.00", "Paid"),
        ("secret", ";;;", ""),
        (99, ";;;", ""),
    ]
    workbook, content = openpyxl.Workbook(), BytesIO()
    for row, (value, code, _) in enumerate(cells, 2):
        workbook.active.cell(row, 28, value).number_format = code
    workbook.save(content)
    pid = bare_server.create(file=content.getvalue(), title="Accounts")["pid"]

    assert answer(bare_server, pid, "getFullText").content.decode().splitlines()[2:] == [it[2] for it in cells if it[2]]


def test_older_files_are_found_once_libreoffice_is_installed(tmp_path, made):
    with serve(tmp_path, path="/nowhere") as server:
        pid = server.create(file=made("rtf"), title="Letter")["pid"]
        server.create(file=b"A later deposit", title="Note")
        assert server.search("later")["total"] == 1
        assert server.get("/search?format=json&q=ferryman").json()["total"] == 0
    with serve(tmp_path, kept_token=server.token) as server:
        assert [hit["pid"] for hit in server.search("ferryman")["hits"]] == [pid]
