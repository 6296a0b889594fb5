"""Sound and video: conversions in the background, playing in a browser, and formats as people have them."""

import shutil
import socket

import pytest

from helpers import browser, kinds, recordings
from helpers.pictures import decode
from helpers.server import serve

TONE = "-f lavfi -i sine=440:d=3:r=48000"
PICTURE = "-f lavfi -i color=0x283cdc:s=720x576:d=3:r=25"
SEEK = """async (player) => {
  const once = (name) => new Promise((done) => player.addEventListener(name, done, { once: true }));
  if (player.readyState === 0) await once("loadedmetadata");
  player.currentTime = 15;
  await once("seeked");
  return [Math.round(player.duration), player.currentTime];
}"""


def with_ffmpeg_replaced(folder, script):
    """A folder for PATH in which ffmpeg is this shell script. `$REAL` is the real one."""
    (folder / "bin").mkdir()
    (folder / "bin/ffprobe").symlink_to(shutil.which("ffprobe"))
    (folder / "bin/ffmpeg").write_text(f"#!/bin/bash\nREAL={shutil.which('ffmpeg')}\n{script}\n")
    (folder / "bin/ffmpeg").chmod(0o755)
    return str(folder / "bin")


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """A server whose conversions always outlast its wait."""
    folder = tmp_path_factory.mktemp("slow")
    with serve(
        folder, "--conversion-wait", "0", path=with_ffmpeg_replaced(folder, 'sleep 2; exec $REAL "$@"')
    ) as server:
        yield server


def test_a_long_conversion_answers_202_and_then_gives_ranges(slow):
    address = slow.method_url(slow.create(file=recordings.make(".wav", TONE), title="Tone")["pid"], "getScreen")

    pending = slow.ask(address)
    assert (pending.status_code, pending.headers["Cache-Control"]) == (202, "no-store")
    assert int(pending.headers["Retry-After"]) > 0
    whole = slow.get(address)
    part = slow.ask(address, Range="bytes=1000-1999")

    assert recordings.pitch(whole.content) == pytest.approx(440, abs=3)
    assert (part.status_code, part.content) == (206, whole.content[1000:2000])
    assert slow.ask(address, **{"If-None-Match": whole.headers["ETag"]}).status_code == 304


def test_a_page_waits_for_its_video_which_then_plays_and_seeks(slow, chromium):
    pid = slow.create(file=kinds.film(), title="Film")["pid"]
    with chromium.new_context() as context:
        tab = browser.Tab(context, slow.url)
        tab.page.goto(slow.method_url(pid, "getWebView"), wait_until="domcontentloaded")
        tab.page.get_by_role("main").get_by_role("status").wait_for()
        tab.page.get_by_role("main").get_by_role("status").wait_for(state="detached", timeout=120_000)

        assert tab.page.locator("video").evaluate(SEEK) == [20, 15]
        assert kinds.share(kinds.BLUE, tab.picture_at_rest("video"), 45) > 0.4
        assert tab.errors == []


def test_ffmpeg_reads_its_input_and_reaches_no_other_file_or_socket(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        attempts = {
            "input": "head -c 1 input",
            "token": f"cat {tmp_path}/data/secrets/admin-token",
            "store": 'ls "$(dirname "$(readlink input)")"',
            "write": f"echo > {tmp_path}/written",
            "change": "echo >> input",
            "socket": f"echo > /dev/tcp/127.0.0.1/{listener.getsockname()[1]}",
        }
        script = "".join(f'({command}) &>/dev/null && did="$did {name}"\n' for name, command in attempts.items())
        with serve(tmp_path, path=with_ffmpeg_replaced(tmp_path, f'{script}echo "did$did" >&2; exit 1')) as server:
            pid = server.create(file=recordings.make(".wav", TONE), title="Tone")["pid"]
            assert (tmp_path / "data/secrets/admin-token").exists()

            assert server.ask(server.method_url(pid, "getScreen")).json()["detail"].endswith("says: did input")


def test_a_conversion_that_hangs_is_ended_and_says_so(tmp_path):
    path = with_ffmpeg_replaced(tmp_path, "exec sleep 600")
    with serve(tmp_path, "--conversion-timeout", "2", "--conversion-wait", "60", path=path) as server:
        pid = server.create(file=recordings.make(".wav", TONE), title="Tone")["pid"]

        assert "2 seconds" in server.ask(server.method_url(pid, "getScreen")).json()["detail"]


@pytest.mark.parametrize(
    "suffix", ["mp3", "mp2", "aac", "aiff", "ogg", "opus", "m4a", "wma", "caf", "w64", "webm", "mov", "flv"]
)
def test_sound_in_any_format_has_a_waveform_and_a_copy(demo, suffix):
    created = demo.create(file=recordings.make(f".{suffix}", TONE), title=suffix)
    waveform, copy = (demo.get(demo.method_url(created["pid"], name)).content for name in ("getThumb", "getScreen"))

    assert created["model"] == "sound"
    assert kinds.share(kinds.BAND, decode(waveform)) > 0.4
    assert [stream["codec_name"] for stream in recordings.probe(copy)["streams"]] == ["mp3"]
    assert recordings.pitch(copy) == pytest.approx(440, abs=3)


@pytest.mark.parametrize("suffix", ["mov", "mkv", "wmv", "mpg", "m2ts", "mxf", "dv"])
def test_video_in_any_format_has_a_frame_and_a_clip_in_its_displayed_shape(demo, suffix):
    film = recordings.make(f".{suffix}", f"{PICTURE} {TONE} -ac 2 -aspect 16:9 -pix_fmt yuv420p")
    pid = demo.create(file=film, title=suffix)["pid"]
    frame = decode(demo.get(demo.method_url(pid, "getThumb")).content)
    clip = recordings.frame(demo.get(demo.method_url(pid, "getPreviewSized?width=160")).content, 1)

    assert (frame.size, clip.size) == ((200, 113), (160, 90))
    assert min(kinds.share(kinds.BLUE, frame), kinds.share(kinds.BLUE, clip)) > 0.95


@pytest.mark.parametrize(("suffix", "picture"), [("mxf", PICTURE), ("mov", PICTURE), ("mov", "")])
def test_a_tape_is_heard_whichever_mono_track_has_its_sound(demo, suffix, picture):
    tracks = f"-f lavfi -i anullsrc=r=48000:cl=mono:d=3 {TONE} {picture} {picture and '-map 2'} -map 0 -map 0 -map 1"
    pid = demo.create(file=recordings.make(f".{suffix}", tracks), title="Tape")["pid"]

    for method in ("getScreen", "getAudio", "getPreview"):
        assert recordings.pitch(demo.get(demo.method_url(pid, method)).content) == pytest.approx(440, abs=3), method


def test_a_track_in_another_language_is_not_mixed_in(demo):
    tracks = f"{PICTURE} {TONE} -f lavfi -i sine=1000:d=3 -map 0 -map 1 -map 2"
    film = recordings.make(".mkv", f"{tracks} -metadata:s:a:0 language=eng -metadata:s:a:1 language=fra")
    pid = demo.create(file=film, title="Dubbed")["pid"]

    assert recordings.pitch(demo.get(demo.method_url(pid, "getScreen")).content) == pytest.approx(440, abs=3)


def test_sound_plays_behind_padding_and_from_any_container_for_video(demo):
    padded, phoned = bytes(5000) + recordings.make(".mp3", TONE), recordings.make(".3gp", f"{TONE} -c:a aac")
    for content, model in ((padded, "sound"), (phoned, "sound"), (recordings.make(".avi", TONE), "video")):
        created = demo.create(file=content, title="Talk")
        played = demo.get(demo.method_url(created["pid"], "getScreen")).content
        assert (created["model"], recordings.pitch(played)) == (model, pytest.approx(440, abs=3))


def test_cover_art_is_the_thumbnail_and_a_long_recording_is_drawn_to_its_end(demo):
    sound = "-f lavfi -i sine=440:d=400:r=8000,adelay=400s -i 0 -map 0 -map 1 -c:v copy -disposition:v attached_pic"
    pid = demo.create(file=recordings.make(".mp3", sound, kinds.swatch(kinds.RED)), title="Song")["pid"]
    cover, waveform = (decode(demo.get(demo.method_url(pid, name)).content) for name in ("getThumb", "getWaveform"))

    assert kinds.share(kinds.RED, cover) > 0.99
    assert kinds.share(kinds.PAPER, waveform.crop((0, 150, 570, 250))) == 0
    assert kinds.share(kinds.PAPER, waveform.crop((630, 150, 1100, 250))) > 0.5


def test_a_stored_recording_is_the_audio_and_a_silent_film_is_described(demo):
    recording = recordings.make(".mp3", TONE)
    read = demo.create(file=b"Some words.", AUDIO=recording, title="Read aloud")["pid"]
    silent = demo.create(file=recordings.make(".mp4", PICTURE), title="A silent film")["pid"]

    assert demo.get(demo.method_url(read, "getAudio")).content == recording
    described = recordings.seconds(demo.get(demo.method_url(silent, "getAudio")).content)
    assert described == pytest.approx(recordings.seconds(recordings.speech("A silent film")), abs=0.2)
    assert "no sound track" in demo.ask(demo.method_url(silent, "getSoundTrack")).json()["detail"]


def test_speech_needs_no_ffmpeg(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/espeak-ng").symlink_to(shutil.which("espeak-ng"))
    with serve(tmp_path, path=str(tmp_path / "bin")) as server:
        spoken = server.get(server.method_url(server.create(title="--version")["pid"], "getAudio"))

    assert spoken.headers["Content-Type"] == recordings.media_type(spoken.content) == "audio/wav"
    assert recordings.seconds(spoken.content) == pytest.approx(
        recordings.seconds(recordings.speech("version")), abs=0.2
    )
