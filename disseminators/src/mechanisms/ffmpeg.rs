//! Probes and converts stored video and sound with ffmpeg.

use std::sync::Arc;

use content_models::Part;
use repo_core::{MediaType, Version};
use serde::{Deserialize, Serialize};

use crate::Program;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::Size;
use crate::derivatives::sandbox::Sandbox;
use crate::derivatives::tasks::{JobContext, Lane, Operation};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::subject::Subject;

/// Options that allow only self-contained containers. Playlists and the like, which name other files, are refused.
const READING: &str = "-protocol_whitelist file -format_whitelist \
    mov,matroska,avi,mpeg,mpegts,mpegvideo,m4v,h264,hevc,mxf,dv,asf,flv,rm,ogg,nut,gif,yuv4mpegpipe,ivf,\
    wav,w64,aiff,au,caf,flac,mp3,aac,ac3,eac3,amr,ape,wv,tta,dsf,voc";
const CLIP_SECONDS: f64 = 10.0;
const SHORT_BYTES: u64 = 32 << 20;
/// A video with a higher bit rate than this is re-encoded, even if a browser could play it as it is.
const MAX_KEPT_BITS_PER_SECOND: f64 = 8e6;

/// Whether a sound is sent unconverted. With ffmpeg, only an MP3 is, and only if everyone who may hear it may have the
/// original; other masters are large and can use rare codecs. Without ffmpeg, any format that browsers play is.
pub(super) fn is_played_as_stored(subject: &Subject<'_>, sound: &Part) -> bool {
    const PLAYABLE: [&str; 6] = ["audio/mpeg", "audio/wav", "audio/x-wav", "audio/flac", "audio/mp4", "audio/ogg"];
    let (media_type, rule) = (&sound.version.file.media_type, subject.object.access_in_force(Some(&sound.id)));
    match subject.settings.programs.has(Program::Ffmpeg) {
        true => *media_type == MediaType::MP3 && rule.full == rule.view,
        false => PLAYABLE.contains(&media_type.as_str()),
    }
}

/// What ffprobe reports about a file.
#[derive(Deserialize)]
pub(super) struct Probe {
    #[serde(default)]
    streams: Vec<Stream>,
    format: Container,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Container {
    duration: String,
    bit_rate: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Stream {
    codec_type: String,
    codec_name: String,
    pix_fmt: String,
    field_order: String,
    width: u32,
    height: u32,
    channels: u32,
    tags: Tags,
    disposition: Disposition,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tags {
    language: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Disposition {
    attached_pic: u8,
}

impl Probe {
    /// The duration in seconds, or 0 if the container does not state one.
    pub(super) fn seconds(&self) -> f64 {
        self.format.duration.parse().ok().filter(|seconds: &f64| seconds.is_finite()).unwrap_or(0.0).max(0.0)
    }

    fn video(&self) -> Result<&Stream, JobError> {
        let is_moving = |stream: &&Stream| stream.codec_type == "video" && stream.disposition.attached_pic == 0;
        self.streams.iter().find(is_moving).ok_or(JobError::of("it has no moving picture"))
    }

    pub(super) fn size(&self) -> Option<Size> {
        self.video().ok().map(|stream| Size { width: stream.width, height: stream.height })
    }

    pub(super) fn check_picture(&self) -> Result<(), JobError> {
        self.video().map(drop)
    }

    pub(super) fn has_sound(&self) -> bool {
        self.sound().is_ok()
    }

    /// The numbers of the sound tracks that are heard together. Tapes and cameras record each channel as a mono track,
    /// while a stereo track, or one in another language, is an alternative to the first.
    fn tracks(&self) -> Vec<usize> {
        let all = Vec::from_iter(self.streams.iter().filter(|stream| stream.codec_type == "audio"));
        let belongs =
            |track: &Stream| track.channels == 1 && all[0].channels == 1 && track.tags.language == all[0].tags.language;
        (0..all.len()).filter(|number| *number == 0 || belongs(all[*number])).collect()
    }

    pub(super) fn has_several_tracks(&self) -> bool {
        self.tracks().len() > 1
    }

    /// The options that choose the sound. Several tracks are mixed, each at its own level, as most are empty.
    pub(super) fn sound_map(&self) -> String {
        match &self.tracks()[..] {
            [] | [_] => "-map 0:a:0?".to_owned(),
            several => {
                let inputs = String::from_iter(several.iter().map(|number| format!("[0:a:{number}]")));
                format!(
                    "-filter_complex {inputs}amix=inputs={}:normalize=0,alimiter=level=0[sound] -map [sound]",
                    several.len()
                )
            }
        }
    }

    fn sound(&self) -> Result<&Stream, JobError> {
        self.streams.iter().find(|stream| stream.codec_type == "audio").ok_or(JobError::of("it has no sound track"))
    }
}

pub(super) struct Ffmpeg<'a>(Sandbox<'a>);

impl<'a> Ffmpeg<'a> {
    pub(super) fn new(job: &'a JobContext<'a>) -> Result<Self, JobError> {
        Sandbox::with_files(job).map(Self)
    }

    pub(super) fn probe(&self) -> Result<Probe, JobError> {
        let printed = self
            .words(Program::Ffprobe, &format!("-v error {READING} -of json -show_format -show_streams file:input"))?;
        serde_json::from_str(&String::from_utf8_lossy(&printed)).map_err(|_| JobError::of("ffmpeg cannot describe it"))
    }

    /// Runs ffmpeg on the input from `start` seconds on, and returns its standard output. `writing` holds the output
    /// options, and must contain no text from a user.
    pub(super) fn run(&self, start: f64, writing: &str) -> Result<Vec<u8>, JobError> {
        let seek = if start > 0.0 { format!("-ss {start:.3}") } else { String::new() };
        let plain = "-map_metadata -1 -map_chapters -1 -max_muxing_queue_size 4096";
        self.words(Program::Ffmpeg, &format!("-v error -nostdin -y {READING} {seek} -i file:input {plain} {writing}"))
    }

    fn words(&self, program: Program, arguments: &str) -> Result<Vec<u8>, JobError> {
        self.0.run(program, &arguments.split_whitespace().collect::<Vec<_>>())
    }

    /// Filters that give whole frames of square pixels within `bounds`, never enlarged, with even sides.
    pub(super) fn fitting(Size { width, height }: Size) -> String {
        let scale = format!("min(1,min({width}/(iw*sar),{height}/ih))");
        format!(
            "yadif=deint=interlaced,scale='max(2,2*trunc(iw*sar*{scale}/2+1e-6))':'max(2,2*trunc(ih*{scale}/2+1e-6))',setsar=1"
        )
    }
}

/// A conversion to a form that browsers can play and seek in: H.264 and AAC in MP4 with its index first, or MP3.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Convert {
    Video(Size),
    VideoClip(Size),
    Sound,
    SoundClip,
}

/// A conversion, and the queue that suits the size of its input.
#[derive(Serialize, Deserialize)]
pub(super) struct Conversion(Convert, Lane);

impl Convert {
    pub(super) fn of(self, stored: Option<&Arc<Version>>) -> Job {
        let is_whole = matches!(self, Self::Video(_) | Self::Sound);
        let is_long = is_whole && stored.is_some_and(|stored| stored.file.size > SHORT_BYTES);
        let lane = if is_long { Lane::LongConversion } else { Lane::ShortConversion };
        Job::new(&Conversion(self, lane), stored.cloned().map_or(JobInput::Nothing, JobInput::Stored))
    }
}

impl Operation for Conversion {
    const NAME: &str = "conversion";

    fn lane(&self) -> Lane {
        self.1
    }

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let ffmpeg = Ffmpeg::new(job)?;
        let probe = ffmpeg.probe()?;
        let is_clip = matches!(self.0, Convert::VideoClip(_) | Convert::SoundClip);
        // Start a clip a tenth of the way in, past titles and leaders, if the recording is long enough.
        let start = if is_clip { (probe.seconds() / 10.0).min(probe.seconds() - CLIP_SECONDS) } else { 0.0 };
        let length = if is_clip { format!("-t {CLIP_SECONDS}") } else { String::new() };
        let streams = match self.0 {
            Convert::Video(bounds) | Convert::VideoClip(bounds) => video_streams(&probe, bounds, is_clip)?,
            Convert::Sound if probe.sound()?.codec_name == "mp3" && !probe.has_several_tracks() => {
                "-map 0:a:0 -c:a copy -f mp3".to_owned()
            }
            // A constant bit rate lets a player seek exactly.
            Convert::Sound | Convert::SoundClip => {
                probe.sound()?;
                format!("{} -ac 2 -ar 44100 -c:a libmp3lame -b:a 160k -f mp3", probe.sound_map())
            }
        };
        ffmpeg.run(start, &format!("{length} {streams} file:output"))
    }
}

fn video_streams(probe: &Probe, bounds: Size, is_clip: bool) -> Result<String, JobError> {
    let is_aac = !is_clip && !probe.has_several_tracks() && probe.sound().is_ok_and(|sound| sound.codec_name == "aac");
    let codec = if is_aac { "-c:a copy" } else { "-ac 2 -ar 48000 -c:a aac -b:a 128k" };
    let sound = format!("{} {codec} -movflags +faststart -f mp4", probe.sound_map());
    // Not every container says that it holds sound alone, and then it is taken for a video.
    let video = match probe.video() {
        Err(_) if probe.has_sound() => return Ok(sound),
        video => video?,
    };
    let is_ready = !is_clip
        && video.codec_name == "h264"
        && video.pix_fmt == "yuv420p"
        && matches!(video.field_order.as_str(), "progressive" | "unknown" | "")
        && video.width <= bounds.width
        && video.height <= bounds.height
        && probe.format.bit_rate.parse().is_ok_and(|rate: f64| rate <= MAX_KEPT_BITS_PER_SECOND);
    let picture = match is_ready {
        true => "-c:v copy".to_owned(),
        false => format!(
            "-vf {},format=yuv420p -c:v libx264 -preset veryfast -crf 23 -force_key_frames expr:gte(t,n_forced*2)",
            Ffmpeg::fitting(bounds)
        ),
    };
    Ok(format!("-map 0:V:0 {picture} {sound}"))
}
