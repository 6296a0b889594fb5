"""Every kind of object answers the same sixteen methods, with and without the optional programs."""

import pytest

from helpers import kinds, packages
from helpers.kinds import DESCRIPTION, LABEL, Result
from helpers.markup import ACTIONS, parse
from helpers.pictures import decode
from helpers.server import serve

PRESENTATIONS = ["Preview", "PreviewSized", "Screen", "Thumb", "ThumbSized", "Audio", "Description", "Record"]
BOX = (150, 120)
KINDS = {kind.model: kind for kind in kinds.every_kind()}
SUBJECTS = [(model, "") for model in KINDS] + [(model, model.upper()) for model, kind in KINDS.items() if kind.file]
GROUPS = {
    "image": {"basicImage"},
    "referenced-image": {"basicImage"},
    "document": {"imageBook", "fullText", "pageText"},
    "spreadsheet": {"fullText"},
    "epub": {"structuredText", "fullText"},
    "video": {"video"},
    "sound": {"audio"},
    "pdf": {"imageBook", "fullText", "pageText"},
    "tei": {"structuredText", "fullText"},
    "text": {"structuredText", "fullText"},
    "book": {"imageBook", "fullText", "pageText", "parts"},
    "compound": {"parts"},
    "serial": {"parts", "serial"},
    "ead": {"structuredText", "fullText"},
    "dataset": {"dataset"},
    "webpage": {"fullText"},
    "collection": {"collection"},
    "creator": set(),
    "generic": set(),
}


@pytest.fixture(scope="module", params=["every program", "an empty PATH"])
def site(request, tmp_path_factory):
    """A server with an object of each kind, and `k:all`, which has each kind's file as a datastream."""
    has_programs, record = request.param == "every program", {"title": LABEL, "description": DESCRIPTION}
    pictures = tmp_path_factory.mktemp("elsewhere")
    with serve(
        tmp_path_factory.mktemp("kinds"), "--allow-files", str(pictures), path=None if has_programs else ""
    ) as server:
        for model, kind in KINDS.items():
            parts = kind.parts | ({"file": kind.file} if kind.file else {})
            server.create(pid=f"k:{model}", **record, **parts)
            if kind.elsewhere:
                (pictures / "a.png").write_bytes(kind.elsewhere)
                reference = f"controlGroup=E&mimeType=image/png&dsLocation={pictures.as_uri()}/a.png"
                server.send("POST", f"/fedora/objects/k:{model}/datastreams/DS1?{reference}")
            assert server.get(f"/objects/k:{model}").json()["model"] == model
        files = {f"X{model.upper()}": kind.file for model, kind in KINDS.items() if kind.file}
        server.create(pid="k:all", model="generic", **record, **files)
        server.create(title="A member", collections="k:collection", file=kinds.swatch(kinds.RED))
        for whole in ("k:compound", "k:serial"):
            server.create(title="A part", part_of=whole, file=kinds.swatch(kinds.RED))
        yield server, has_programs


def expected(kind, presentation):
    described = Result("text/html", lambda content: DESCRIPTION in parse(content).xpath("string()"))
    return getattr(kind, presentation.removesuffix("Sized").lower(), described)


def test_every_built_in_model_is_tried(site):
    assert {model["id"] for model in site[0].get("/models").json()["items"]} == KINDS.keys() == GROUPS.keys()


@pytest.mark.parametrize("presentation", PRESENTATIONS)
@pytest.mark.parametrize(("model", "datastream"), SUBJECTS)
def test_every_method_of_every_kind_gives_its_own_content(site, model, datastream, presentation):
    (server, has_programs), result = site, expected(KINDS[model], presentation)
    pid, query = ("k:all", f"ds=X{datastream}&") if datastream else (f"k:{model}", "")
    methods = server.get(f"/objects/{pid}/methods?{query}").json()["items"]
    listed = {method["name"]: method["format"] for method in methods if method["interface"] == "presentation"}
    query += "width={}&height={}".format(*BOX)
    get, view = (server.method_url(pid, f"{action}{presentation}?{query}") for action in ("get", "view"))

    if result.needs and not has_programs and not result.without:
        assert not {f"get{presentation}", f"view{presentation}"} & listed.keys()
        for refusal in map(server.ask, (get, view)):
            assert refusal.status_code == 501
            assert f"install {result.needs}" in refusal.json()["detail"]
        return
    result = result.without if result.needs and not has_programs else result

    got = server.get(get)
    assert got.headers["Content-Type"].partition(";")[0] == listed[f"get{presentation}"] == result.media_type
    assert result.holds(got.content)
    if result.media_type.startswith("image/"):
        box = BOX if presentation.endswith("Sized") else (1280, 1280) if presentation == "Screen" else (200, 200)
        assert all(side <= most for side, most in zip(decode(got.content).size, box, strict=True))

    viewed = server.get(view)
    assert viewed.headers["Content-Type"].partition(";")[0] == listed[f"view{presentation}"] == "text/html"
    shown, options = parse(viewed.content)
    assert shown.get("id") == f"get{presentation}{pid}{'X' if datastream else ''}{datastream}"
    if result.media_type.startswith("text/"):
        words = parse(got.content).xpath("string()") if result.media_type == "text/html" else got.text
        assert words.split() == shown.xpath("string()").split()
    else:
        assert server.get(shown[0].get("src")).content == got.content
    assert options.xpath("span/a/@href")


@pytest.mark.parametrize("model", KINDS)
def test_a_package_is_true_for_its_object(site, validator, model):
    server, has_programs = site
    forms = packages.both_forms(server, f"k:{model}")
    package = parse(next(iter(forms.values())))
    own = GROUPS[model] if has_programs else {"video": set(), "document": {"fullText"}}.get(model, GROUPS[model])

    assert validator.faults(forms) == {}
    assert package.get("type") == model
    groups = {group.get("name") for group in package.iter(f"{ACTIONS}actionGroup")}
    registered = {"gallery"} if model == "book" else set()
    assert groups == {"metadata"} | registered | {f"{name}ActionGroup" for name in {"default"} | own}
    assert packages.follow_every_action(server, f"k:{model}") >= packages.DEFAULT_ACTIONS
