"""Following an asset action package, as an aggregator would."""

import json

from helpers import recordings
from helpers.markup import ACTIONS, OAI_DC, XHTML, parse
from helpers.pictures import decode
from helpers.server import Server

DEFAULT_ACTIONS = {"getAssetDefinition", "getPreview", "getLabel", "getDCRecord", "getWebView", "getDefaultContent"}
IMAGE_ACTIONS = {"getThumbnail", "getScreenSize", "getMaxSize", "getDynamicView"}
LONGEST_SIDES = {"getPreview": 200, "getThumbnail": 200, "getScreenSize": 1280}
ROOTS = {"getAssetDefinition": f"{ACTIONS}assetActions", "getDCRecord": f"{OAI_DC}dc"}
WHOLE_PAGES = {"getWebView", "getDynamicView"}


def both_forms(server: Server, pid: str) -> dict[str, bytes]:
    """The plain package and the extended one, by their addresses."""
    plain = server.method_url(pid, "getAssetDefinition")
    return {url: server.get(url).content for url in (plain, f"{plain}?extended=true")}


def follow_every_action(server: Server, pid: str) -> set[str]:
    """Asserts that each action's URI answers 200 in its declared format, and returns the names of the actions."""
    package = parse(server.get(server.method_url(pid, "getAssetDefinition")).content)
    names = set()
    for action in package.iter(f"{ACTIONS}action"):
        name, declared, uri = (action.get(key, "") for key in ("name", "format", "uri"))
        assert uri.startswith("http://"), f"the URI of {name} is not absolute: {uri}"
        response = server.get(uri)
        served = response.headers["Content-Type"].partition(";")[0]
        assert served == declared, f"{uri} is declared as {declared} and served as {served}"
        # An upload need not be well formed, or in a format that the suite can read.
        is_upload = name == "getDefaultContent" and not declared.startswith(("image/", "text/xml"))
        is_readable = bool(response.content) if is_upload else _is_readable_as(declared, name, response.content)
        assert is_readable, f"{uri} is not the {declared} that {name} promises"
        names.add(name)
    return names


def _is_readable_as(media_type: str, action: str, content: bytes) -> bool:
    match media_type:
        case "image/jpeg" | "image/png" | "image/gif":
            picture = decode(content)
            fits = action not in LONGEST_SIDES or max(picture.size) <= LONGEST_SIDES[action]
            return fits and picture.get_format_mimetype() == media_type
        case "text/xml":
            root = parse(content)
            return action not in ROOTS or root.tag == ROOTS[action]
        case "text/html":
            # Our HTML is well formed, and an XML parser can refuse a document where an HTML one takes anything.
            root = parse(content)
            return root.tag == f"{XHTML}html" or (action not in WHOLE_PAGES and root.tag in ("div", "table"))
        case "text/plain" | "text/csv":
            return bool(content.decode().strip())
        case "text/vtt":
            return content.startswith(b"WEBVTT") and b" --> " in content
        case "application/json":
            return isinstance(json.loads(content), dict)
        case "audio/mpeg" | "audio/wav" | "audio/flac" | "video/mp4":
            return recordings.media_type(content) == media_type
        case _:
            raise NotImplementedError(f"{action} gives {media_type}, for which the suite has no reader")
