"""Every kind of master comes out as libvips or Pillow shows it."""

import subprocess

import pytest
from PIL import Image, ImageOps

from helpers import corpus
from helpers.pictures import decode, mean_error
from helpers.references import least_error, references
from helpers.server import serve_demo

# Mean differences of a sample, out of 255. A JPEG thumbnail also has the loss of its own compression.
LOSSLESS_BOUND = 5
THUMBNAIL_BOUND = 10

# Forms that the corpus lacks. Each is a shell-free command that reads {colour}, {bilevel}, {alpha} or {plain}.
MADE = {
    "g3-1d.tif": "tiffcp -c g3:1d {bilevel} {out}",
    "g3-2d.tif": "tiffcp -c g3:2d:fill -f lsb2msb {bilevel} {out}",
    "g4-tiles.tif": "tiffcp -c g4 -t -w 128 -l 64 {bilevel} {out}",
    "packbits-planes.tif": "tiffcp -c packbits -p separate -r 7 {colour} {out}",
    "lzw-big-endian-bigtiff.tif": "tiffcp -c lzw:2 -B -8 -r 100000 {colour} {out}",
    "lzw-reversed.tif": "tiffcp -c lzw -f lsb2msb {colour} {out}",
    "deflate-tiles-alpha.tif": "tiffcp -c zip:2 -t -w 48 -l 80 {alpha} {out}",
    "jpeg-rgb-strips.tif": "tiffcp -c jpeg:r:95 -r 16 {colour} {out}",
    "subifd-pyramid.tif": "vips tiffsave {colour} {out} --tile --pyramid --subifd --compression deflate",
    "lab.tif": "vips colourspace {colour} {out} labq",
    "lab-16.tif": "vips colourspace {colour} {out} labs",
    "p3.jpg": "vips icc_transform {colour} {out}[Q=95] p3 --input-profile srgb",
    "p3-16.png": "vips icc_transform {alpha} {out}[interlace] p3 --input-profile srgb --depth 16",
    "cmyk.tif": "vips icc_transform {colour} {out} cmyk --input-profile srgb",
    "arithmetic.jpg": "cjpeg -arithmetic -quality 95 -outfile {out} {plain}",
    "alpha.jp2": "opj_compress -i {alpha} -o {out} -t 256,256",
    "offset.j2k": "opj_compress -i {colour} -o {out} -d 37,11",
}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Of its own, since these many objects would crowd the pages that other tests look at."""
    with serve_demo(tmp_path_factory.mktemp("masters")) as server:
        yield server


def errors(server, path, scratch):
    """Of the thumbnail, and of the same picture without loss."""
    pid = server.create(file=path.read_bytes(), title=path.name)["pid"]
    thumbnail = decode(server.get(server.method_url(pid, "getThumbnail")).content)
    lossless = decode(server.get(f"/iiif/3/{pid}/full/{thumbnail.width},{thumbnail.height}/0/default.png").content)
    expected = references(path, scratch)
    assert not thumbnail.getexif()
    assert max(thumbnail.size) == min(200, max(expected[0].size))
    return least_error(thumbnail, expected), least_error(lossless, expected)


@pytest.mark.needs_shared("every image of the corpus, against libvips and Pillow")
def test_every_image_of_the_corpus_matches_a_peer(demo, tmp_path):
    found = {path.name: errors(demo, path, tmp_path) for path in corpus.images()}
    for name, (thumbnail, lossless) in sorted(found.items(), key=lambda item: item[1][1]):
        print(f"{thumbnail:5.1f} {lossless:5.1f} {name}")

    assert {name: pair for name, pair in found.items() if pair[0] > THUMBNAIL_BOUND or pair[1] > LOSSLESS_BOUND} == {}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("high-throughput.j2c", "ojph_compress -i {plain} -o {out} -reversible true"),
        ("high-throughput.jph", "ojph_compress -i {plain} -o {out} -reversible true"),
        ("zstandard.tif", "vips tiffsave {plain} {out} --compression zstd --predictor horizontal --tile"),
        ("float.tif", "vips cast {plain} {out}[compression=deflate,predictor=float] float"),
    ],
)
def test_a_lossless_form_gives_the_picture_that_it_was_made_from(demo, tmp_path, name, command):
    plain, out = tmp_path / "plain.ppm", tmp_path / name
    Image.merge("RGB", [Image.radial_gradient("L"), Image.linear_gradient("L"), Image.new("L", (256, 256), 60)]).save(
        plain
    )
    subprocess.run(command.format(plain=plain, out=out).split(), check=True, capture_output=True)
    content = out.read_bytes()
    if out.suffix == ".jph":
        # OpenJPH writes only the codestream, which goes into the boxes of another file of its size.
        subprocess.run(["opj_compress", "-i", plain, "-o", tmp_path / "boxes.jp2"], check=True, capture_output=True)
        boxes = (tmp_path / "boxes.jp2").read_bytes().partition(b"jp2c")[0][:-4].replace(b"jp2 ", b"jph ")
        content = boxes + b"\0\0\0\0jp2c" + content
    created = demo.create(file=content, title=name)

    assert (created["model"], created["datastreams"][1]["notes"]) == ("image", [])
    assert (
        mean_error(decode(demo.get(f"/iiif/3/{created['pid']}/full/max/0/default.png").content), Image.open(plain))
        < 0.5
    )


@pytest.fixture(scope="module")
def sources(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    colour = decode(demo.get(demo.method_url("demo:harbour-morning", "getThumbSized?width=701")).content)
    alpha = colour.copy()
    alpha.putalpha(ImageOps.invert(Image.radial_gradient("L")).resize(colour.size))
    pictures = {"colour": colour, "alpha": alpha, "bilevel": colour.convert("1")}
    for name, picture in pictures.items():
        picture.save(folder / f"{name}.tif")
    colour.save(folder / "plain.ppm")
    return {name: folder / f"{name}.tif" for name in pictures} | {"plain": folder / "plain.ppm"}


@pytest.mark.parametrize("name", MADE)
def test_a_master_made_by_an_outside_tool_matches_a_peer(demo, sources, tmp_path, name):
    command = [word.format(out=tmp_path / name, **sources) for word in MADE[name].split()]
    subprocess.run(command, check=True, capture_output=True)
    thumbnail, lossless = errors(demo, tmp_path / name, tmp_path)

    assert thumbnail <= THUMBNAIL_BOUND
    assert lossless <= LOSSLESS_BOUND


@pytest.mark.parametrize("name", ["alpha.jp2", "offset.j2k", "subifd-pyramid.tif", "deflate-tiles-alpha.tif"])
@pytest.mark.parametrize("width", [301, 151, 60])
def test_a_region_at_any_level_is_that_part_of_the_whole(demo, sources, tmp_path, name, width):
    subprocess.run(
        [word.format(out=tmp_path / name, **sources) for word in MADE[name].split()], check=True, capture_output=True
    )
    service = f"/iiif/3/{demo.create(file=(tmp_path / name).read_bytes(), title=name)['pid']}"
    region = decode(demo.get(f"{service}/333,131,301,290/{width},/0/default.png").content)
    whole = references(sources["alpha" if "alpha" in name else "colour"], tmp_path)

    assert least_error(region, [one.crop((333, 131, 634, 421)) for one in whole]) <= THUMBNAIL_BOUND


@pytest.mark.parametrize("options", [["-t", "700,700"], ["-p", "RPCL"]], ids=["tiles", "one tile"])
def test_a_large_jpeg_2000_gives_any_region(demo, tmp_path, options):
    """It is several bands high, and its far tiles lie beyond any buffer that a reader has."""
    picture = decode(demo.get(demo.method_url("demo:harbour-morning", "getMaxSize")).content).resize((3300, 2200))
    picture.save(tmp_path / "large.ppm")
    master = tmp_path / "large.jp2"
    subprocess.run(
        ["opj_compress", "-i", tmp_path / "large.ppm", "-o", master, *options], check=True, capture_output=True
    )
    assert master.stat().st_size > 2 << 20
    pid = demo.create(file=master.read_bytes(), title="Large")["pid"]

    def shown(x, y, width, height, suffix="jpg"):
        response = demo.get(f"/iiif/3/{pid}/{x},{y},{width},{height}/max/0/default.{suffix}")
        return least_error(decode(response.content), [picture.crop((x, y, x + width, y + height))])

    assert shown(2900, 1900, 400, 300, "png") == 0
    assert shown(0, 0, 3300, 2200, "png") == 0
    assert shown(3072, 2048, 228, 152) <= THUMBNAIL_BOUND


def test_a_jpeg_2000_that_lacks_its_end_still_gives_its_picture(demo, sources, tmp_path):
    master = tmp_path / "whole.jp2"
    subprocess.run(["opj_compress", "-i", sources["plain"], "-o", master], check=True, capture_output=True)
    pid = demo.create(file=master.read_bytes()[:-50], title="Short")["pid"]
    thumbnail = decode(demo.get(demo.method_url(pid, "getThumbnail")).content)

    assert least_error(thumbnail, references(master, tmp_path)) <= THUMBNAIL_BOUND
