//! Sound recordings.

mod listen;
mod waveform;

use content_models::MechanismSignature;
use repo_core::MediaType;
use serde::{Deserialize, Serialize};

use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{self, JobContext, Operation, OperationEntry};
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::ffmpeg::{self, Convert, Ffmpeg};
use crate::mechanisms::grammar::{self, Medium};
use crate::{DisseminationError, Program};

pub(crate) struct Sound;

impl Mechanism for Sound {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "sound", interfaces: &["presentation", "sound"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        let (subject, screen) = (call.subject, Size::square(call.subject.settings.screen_size));
        Some(match call.method.name.as_str() {
            "getWaveform" => Plan::picture(drawn(subject, false), screen, Format::Png),
            "getClip" => self.preview(subject, screen),
            "getPlayable" => self.screen(subject),
            _ => return grammar::plan(self, call),
        })
    }

    fn operations(&self) -> Vec<OperationEntry> {
        vec![OperationEntry::of::<Draw>(), OperationEntry::of::<Measure>()]
    }
}

impl Medium for Sound {
    fn thumb(&self, subject: &Subject<'_>, bounds: Size) -> Plan {
        Plan::picture(drawn(subject, true), bounds, Format::Png)
    }

    fn preview(&self, subject: &Subject<'_>, _: Size) -> Plan {
        let clip = Plan::Recording(MediaType::MP3, |call| {
            Box::pin(async { Ok(Convert::SoundClip.of(call.subject.content())) })
        });
        subject.if_installed(Program::Ffmpeg, clip)
    }

    fn screen(&self, subject: &Subject<'_>) -> Plan {
        let copy =
            Plan::Recording(MediaType::MP3, |call| Box::pin(async { Ok(Convert::Sound.of(call.subject.content())) }));
        match subject.roles.main().filter(|stored| ffmpeg::is_played_as_stored(subject, stored)) {
            Some(stored) => Plan::Stored(stored.clone()),
            None => subject.if_installed(Program::Ffmpeg, copy),
        }
    }

    fn audio(&self, subject: &Subject<'_>) -> Plan {
        self.screen(subject)
    }
}

fn drawn(subject: &Subject<'_>, prefers_cover: bool) -> Source {
    subject.job(&Draw { prefers_cover, has_ffmpeg: subject.settings.programs.has(Program::Ffmpeg) }).into()
}

#[derive(Serialize, Deserialize)]
struct Draw {
    prefers_cover: bool,
    /// Whether ffmpeg is available to decode what symphonia cannot, such as Opus.
    has_ffmpeg: bool,
}

impl Operation for Draw {
    const NAME: &str = "sound";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let mut recording = JobError::catch(|| listen::Recording::open(&job.input));
        if let Some(cover) = recording.as_mut().ok().filter(|_| self.prefers_cover).and_then(listen::Recording::cover) {
            return Ok(cover);
        }
        if self.has_ffmpeg && recording.as_ref().is_ok_and(listen::Recording::has_several_tracks) {
            return waveform::draw(&listen::through_ffmpeg(job)?);
        }
        let loudness = match JobError::catch(|| recording?.loudness(waveform::BARS)) {
            Err(JobError::Undecodable(_)) if self.has_ffmpeg => listen::through_ffmpeg(job)?,
            loudness => loudness?,
        };
        waveform::draw(&loudness)
    }
}

/// How many seconds a sound or a video lasts, and the size of its picture if it has one.
pub(crate) async fn extent(subject: &Subject<'_>) -> Result<(f64, Option<Size>), DisseminationError> {
    subject.run_operation(Measure { has_ffmpeg: subject.settings.programs.has(Program::Ffmpeg) }).await
}

#[derive(Serialize, Deserialize)]
struct Measure {
    has_ffmpeg: bool,
}

impl Operation for Measure {
    const NAME: &str = "extent";

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let probe = self.has_ffmpeg.then(|| Ffmpeg::new(job)?.probe()).transpose()?;
        let seconds = match probe.as_ref().map_or(0.0, ffmpeg::Probe::seconds) {
            stated if stated > 0.0 => stated,
            // Browsers record without stating a length.
            _ if self.has_ffmpeg => listen::through_ffmpeg(job)?.seconds,
            _ => JobError::catch(|| listen::Recording::open(&job.input)?.loudness(1))?.seconds,
        };
        Ok(tasks::pack(&(seconds, probe.and_then(|probe| probe.size()))))
    }
}
