"""What a bag's PDF says of the pictures that it lacks, as poppler reads it."""

import subprocess

from helpers.portal import GREEN, RED, marked
from helpers.server import serve


def test_a_pdf_names_each_picture_that_it_lacks_and_has_the_rest(tmp_path):
    (tmp_path / "source").mkdir()
    with serve(tmp_path) as server:
        with serve(tmp_path / "source") as source:
            source.create(title="Faraway", file=marked(GREEN))
            server.run("harvest", source.oai_url)
        remote = next(server.objects())["pid"]
        server.create(pid="t:lost", title="Lost", file=marked(GREEN))
        next((tmp_path / "data/blobs").glob("??/*")).unlink()
        server.create(pid="t:sound", title="Sound", file=marked(RED))

        pdf = tmp_path / "bag.pdf"
        pdf.write_bytes(server.get(f"/bag/export?item={remote}&item=t:lost&item=t:sound").content)

    def read(*command):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    first, second, third, _ = [" ".join(page.split()) for page in read("pdftotext", "-layout", pdf, "-").split("\f")]
    assert "2 items are without their pictures" in first
    assert "No picture it could not be fetched from source" in first
    assert "No picture its file is damaged or missing" in second
    assert "No picture" not in third
    assert [line.split()[0] for line in read("pdfimages", "-list", pdf).splitlines()[2:]] == ["3"]
