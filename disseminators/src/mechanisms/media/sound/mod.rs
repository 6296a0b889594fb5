//! Sound recordings.

mod listen;
mod waveform;

use content_models::MechanismSignature;
use repo_core::MediaType;
use serde::{Deserialize, Serialize};

use crate::Program;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::tasks::{JobContext, Operation, OperationEntry};
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, Mechanism};
use crate::mechanisms::ffmpeg::{self, Convert};
use crate::mechanisms::grammar::{self, Medium};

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
        vec![OperationEntry::of::<Draw>()]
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
