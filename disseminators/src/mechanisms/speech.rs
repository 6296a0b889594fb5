//! The Audio presentation of a subject that is not sound: a stored recording, or else its text spoken by espeak-ng.

use std::fs::File;
use std::process::Stdio;

use repo_core::MediaType;
use repo_core::formats::dc::DcElement;
use serde::{Deserialize, Serialize};

use super::ffmpeg::{self, Convert};
use crate::derivatives::error::JobError;
use crate::derivatives::sandbox::Sandbox;
use crate::derivatives::tasks::{JobContext, Lane, Operation};
use crate::derivatives::{Job, JobInput};
use crate::dispatch::Call;
use crate::dispatch::plan::{Later, Plan};
use crate::dispatch::subject::Subject;
use crate::{DisseminationError, Program};

/// The most text that is spoken, which takes about twenty hours. The rest is cut off.
const MAX_CHARS: usize = 1_000_000;
const SHORT_BYTES: usize = 20_000;
/// The languages that have a voice. A voice has its language's tag, but for Chinese.
const VOICES: &str =
    "en fr de es it pt nl la ru uk pl cs el grc sv da nb fi hu ro tr ca cy ga bg ar he fa hi zh ja ko vi id";

/// Plans the subject's stored recording, or else synthesised speech. `words` builds the speech job, using [`job`].
pub(super) fn plan(subject: &Subject<'_>, words: Later<Job>) -> Plan {
    let has_ffmpeg = subject.settings.programs.has(Program::Ffmpeg);
    match subject.roles.role("recording") {
        Some(stored) if ffmpeg::is_played_as_stored(subject, stored) || !has_ffmpeg => Plan::Stored(stored.clone()),
        Some(_) => Plan::Recording(MediaType::MP3, |call| {
            let stored = call.subject.roles.role("recording").map(|part| &part.version);
            Box::pin(std::future::ready(Ok(Convert::Sound.of(stored))))
        }),
        None => subject.if_installed(
            Program::Espeak,
            Plan::Recording(if has_ffmpeg { MediaType::MP3 } else { MediaType::WAV }, words),
        ),
    }
}

pub(super) fn job(subject: &Subject<'_>, text: &str) -> Job {
    // Control characters and double brackets would be commands to the synthesiser.
    let plain = |c: char| if (c.is_control() && c != '\n') || matches!(c, '[' | ']') { ' ' } else { c };
    let text: String = text.chars().take(MAX_CHARS).map(plain).collect();
    let speak = Speak {
        voice: voice(subject.object.dc().first(DcElement::Language), &text).to_owned(),
        is_compressed: subject.settings.programs.has(Program::Ffmpeg),
        is_long: text.len() > SHORT_BYTES,
    };
    Job::new(&speak, JobInput::Given(text.into()))
}

/// The text that introduces a subject: its label, and then its descriptions.
pub(super) fn introduction(subject: &Subject<'_>) -> String {
    let descriptions = subject.object.dc().values(DcElement::Description).iter().map(|value| value.text.as_str());
    [subject.label()].into_iter().chain(descriptions).collect::<Vec<_>>().join("\n\n")
}

/// The job that speaks the stored transcript, or else the introduction.
pub(super) async fn of_description(call: &Call<'_>) -> Result<Job, DisseminationError> {
    let subject = call.subject;
    let transcript = match subject.roles.role("transcript") {
        Some(part) => subject.read_text(&part.version).await?,
        None => String::new(),
    };
    Ok(of_text(subject, &transcript))
}

/// The job that speaks the subject's label and then `text`, or the introduction if `text` is empty.
pub(super) fn of_text(subject: &Subject<'_>, text: &str) -> Job {
    match text.trim() {
        "" => job(subject, &introduction(subject)),
        text => job(subject, &format!("{}\n\n{text}", subject.label())),
    }
}

/// Chooses a voice by the language in the object's record, or else by the script of the text.
fn voice(language: Option<&str>, text: &str) -> &'static str {
    let named = language
        .and_then(repo_core::formats::languages::tag_of)
        .filter(|tag| VOICES.split(' ').any(|voice| voice == *tag));
    let by_script = || {
        let letters: Vec<_> = text.chars().filter(|c| c.is_alphabetic()).take(2000).collect();
        let scripts =
            [("el", 'Ͱ'..='Ͽ'), ("ru", 'Ѐ'..='ӿ'), ("he", 'א'..='ת'), ("ar", 'ء'..='ي'), ("cmn", '一'..='鿿')];
        let most = scripts
            .into_iter()
            .find(|(_, script)| 2 * letters.iter().filter(|c| script.contains(*c)).count() > letters.len());
        most.map_or("en", |(voice, _)| voice)
    };
    named.map(|tag| if tag == "zh" { "cmn" } else { tag }).unwrap_or_else(by_script)
}

#[derive(Serialize, Deserialize)]
pub(super) struct Speak {
    voice: String,
    /// Whether to produce MP3 rather than WAV.
    is_compressed: bool,
    is_long: bool,
}

impl Operation for Speak {
    const NAME: &str = "speech";

    fn lane(&self) -> Lane {
        if self.is_long { Lane::LongConversion } else { Lane::ShortConversion }
    }

    fn run(self, job: &JobContext<'_>) -> Result<Vec<u8>, JobError> {
        let sandbox = Sandbox::with_files(job)?;
        let reading = ["-b", "1", "-s", "160", "-v", &self.voice, "-f", Sandbox::INPUT];
        if !self.is_compressed {
            return sandbox.run(Program::Espeak, &[&reading[..], &["-w", Sandbox::OUTPUT]].concat());
        }
        let mut speaker =
            sandbox.start(Program::Espeak, &[&reading[..], &["--stdout"]].concat(), Stdio::null(), Stdio::piped())?;
        let sound = speaker.child.stdout.take().map_or_else(Stdio::null, Stdio::from);
        let encoding = "-v error -y -f wav -ignore_length 1 -i pipe:0 -c:a libmp3lame -b:a 40k -compression_level 7 -f mp3 file:output";
        let encoding: Vec<_> = encoding.split(' ').collect();
        let encoded =
            sandbox.start(Program::Ffmpeg, &encoding, sound, File::create(sandbox.path("printed"))?.into())?.finish();
        encoded.and_then(|()| speaker.finish()).map(|()| Vec::new())
    }
}

#[cfg(test)]
mod tests {
    use super::voice;

    #[test]
    fn the_voice_follows_the_record_and_then_the_script() {
        for (language, text, expected) in [
            (Some("fre"), "Le moulin", "fr"),
            (Some("de-AT"), "Die Mühle", "de"),
            (Some("Welsh"), "Y felin", "cy"),
            (Some("--help"), "The mill", "en"),
            (None, "Старая мельница, 1901", "ru"),
            (None, "", "en"),
        ] {
            assert_eq!(voice(language, text), expected);
        }
    }
}
