//! The mechanism for video, which uses ffmpeg.

use content_models::MechanismSignature;
use image::RgbImage;
use repo_core::MediaType;
use serde::{Deserialize, Serialize};

use crate::derivatives::Job;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::Call;
use crate::dispatch::plan::{Plan, Source, later};
use crate::dispatch::subject::Subject;
use crate::mechanisms::ffmpeg::{Convert, Ffmpeg};
use crate::mechanisms::grammar::{self, Medium};
use crate::mechanisms::{Mechanism, speech};
use crate::{DisseminationError, Program};

const CLIP_SIDE: u32 = 480;
/// Where to look for a frame, as fractions of the running time. The start is the last resort.
const MOMENTS: [f64; 6] = [0.1, 0.3, 0.5, 0.7, 0.9, 0.0];
/// Thresholds out of 255. A frame with less brightness or contrast is taken to be black, blank or a caption on black.
const LEAST_BRIGHTNESS: f64 = 28.0;
const LEAST_CONTRAST: f64 = 12.0;

pub(crate) struct Video;

impl Mechanism for Video {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "video", interfaces: &["presentation", "video"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let (subject, screen) = (call.subject, Size::square(call.subject.settings.screen_size));
        Some(match call.method.name.as_str() {
            "getFrame" => subject.if_installed(Program::Ffmpeg, self.thumb(subject, screen)),
            "getClip" => self.preview(subject, screen),
            "getPlayable" => self.screen(subject),
            "getSoundTrack" => {
                subject.if_installed(Program::Ffmpeg, Plan::Recording(MediaType::MP3, later!(sound_track)))
            }
            _ => return grammar::plan(self, call),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<Inspect>()]
    }
}

impl Medium for Video {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        let frame = || Source::from(subject.job(&Inspect::Frame(Size::square(subject.settings.screen_size))));
        Plan::picture(subject.settings.programs.has(Program::Ffmpeg).then(frame), bounds, Format::Jpeg)
    }

    fn preview(&self, subject: &Subject<'_>, _: Size) -> Plan {
        subject.if_installed(Program::Ffmpeg, Plan::Recording(MediaType::MP4, later!(clip)))
    }

    /// Without ffmpeg, an MP4 or WebM file is sent as it is stored.
    fn screen(&self, subject: &Subject<'_>) -> Plan {
        let is_for_the_web = |stored: &MediaType| ["video/mp4", "video/webm"].contains(&stored.as_str());
        match subject.roles.main().filter(|stored| is_for_the_web(&stored.version.file.media_type)) {
            Some(stored) if !subject.settings.programs.has(Program::Ffmpeg) => Plan::Stored(stored.clone()),
            _ => subject.if_installed(Program::Ffmpeg, Plan::Recording(MediaType::MP4, later!(playable))),
        }
    }

    fn audio(&self, subject: &Subject<'_>) -> Plan {
        match subject.roles.role("recording") {
            Some(_) => speech::plan(subject, later!(speech::of_description)),
            None => subject.if_installed(Program::Ffmpeg, Plan::Recording(MediaType::MP3, later!(sound_or_speech))),
        }
    }
}

async fn clip(call: &Call<'_>) -> Result<Job, DisseminationError> {
    let bounds = call.subject.within_screen(grammar::bounds(call, CLIP_SIDE));
    Ok(Convert::VideoClip(bounds).of(call.subject.content()))
}

async fn playable(call: &Call<'_>) -> Result<Job, DisseminationError> {
    Ok(Convert::Video(Size::square(call.subject.settings.screen_size)).of(call.subject.content()))
}

async fn sound_track(call: &Call<'_>) -> Result<Job, DisseminationError> {
    Ok(Convert::Sound.of(call.subject.content()))
}

/// The job for a video's sound track, or for its spoken description if it is silent.
async fn sound_or_speech(call: &Call<'_>) -> Result<Job, DisseminationError> {
    let subject = call.subject;
    match subject.settings.programs.has(Program::Espeak) && !subject.run_operation::<bool>(Inspect::HasSound).await? {
        true => speech::of_description(call).await,
        false => sound_track(call).await,
    }
}

#[derive(Serialize, Deserialize)]
enum Inspect {
    Frame(Size),
    HasSound,
}

impl Operation for Inspect {
    const NAME: &str = "video";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let ffmpeg = Ffmpeg::new(job)?;
        let probe = ffmpeg.probe()?;
        let Self::Frame(bounds) = self else { return Ok(tasks::pack(&probe.has_sound())) };
        probe.check_picture()?;
        let frame = representative(&ffmpeg, probe.seconds(), bounds)?;
        pixels::encode_rgb(Size { width: frame.width(), height: frame.height() }, frame.into_raw(), Format::Jpeg)
    }
}

/// The first sampled frame with enough brightness and contrast, or else the one that comes closest.
fn representative(ffmpeg: &Ffmpeg<'_>, seconds: f64, bounds: Size) -> Result<RgbImage, JobError> {
    let filters = format!("{},thumbnail=12", Ffmpeg::fitting(bounds));
    let writing =
        format!("-map 0:V:0 -vf {filters} -frames:v 1 -pix_fmt rgb24 -c:v png -compression_level 1 -f image2pipe -");
    let (mut best, mut error) = (None::<(f64, RgbImage)>, JobError::of("ffmpeg finds no frame in it"));
    for moment in MOMENTS.into_iter().filter(|moment| seconds > 0.0 || *moment == 0.0) {
        let frame = match ffmpeg.run(moment * seconds, &writing) {
            Ok(printed) if printed.is_empty() => continue,
            Ok(printed) => image::load_from_memory(&printed)?.into_rgb8(),
            Err(cause) => {
                error = cause;
                continue;
            }
        };
        let (brightness, contrast) = light(&frame);
        if brightness >= LEAST_BRIGHTNESS && contrast >= LEAST_CONTRAST {
            return Ok(frame);
        } else if best.as_ref().is_none_or(|(most, _)| brightness + 4.0 * contrast > *most) {
            best = Some((brightness + 4.0 * contrast, frame));
        }
    }
    best.map(|(_, frame)| frame).ok_or(error)
}

/// The mean and the standard deviation of a frame's brightness.
fn light(frame: &RgbImage) -> (f64, f64) {
    let gray = image::imageops::grayscale(frame);
    let mean = |power| gray.iter().map(|value| f64::from(*value).powi(power)).sum::<f64>() / gray.len() as f64;
    (mean(1), (mean(2) - mean(1).powi(2)).max(0.0).sqrt())
}
