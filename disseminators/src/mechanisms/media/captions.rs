//! A recording's captions: as WebVTT for its player, and as a transcript to read and search.

use content_models::{MechanismSignature, Part, caption_files};
use repo_core::MediaType;
use repo_core::formats::captions::{Captions, Cue};
use repo_core::formats::dc::DcElement;
use repo_core::search::{Match, Terms};

use crate::DisseminationError;
use crate::dispatch::plan::{Plan, later};
use crate::dispatch::subject::{Subject, sized};
use crate::dispatch::{Call, Mechanism};
use crate::remote::entities::entity;
use repo_core::formats::languages;

const MAX_BYTES: u64 = 16 << 20;

pub(crate) struct Captioned;

/// One file of captions.
pub(crate) struct Track {
    pub(crate) file: Part,
    pub(crate) captions: Captions,
    /// A language tag.
    pub(crate) language: Option<String>,
}

impl Mechanism for Captioned {
    fn signature(&self) -> MechanismSignature {
        MechanismSignature { name: "captions", interfaces: &["captions"], structoid: None }
    }

    fn plan(&self, call: &Call<'_>) -> Option<Plan> {
        match call.method.name.as_str() {
            "getCaptions" => Some(Plan::text_later(MediaType::VTT, later!(webvtt))),
            "getTranscript" => Some(Plan::text_later(MediaType::TEXT, later!(transcript))),
            _ => None,
        }
    }
}

/// Reads a file, or returns `None` if it is not captions after all.
pub(crate) async fn read(subject: &Subject<'_>, file: &Part) -> Result<Option<Captions>, DisseminationError> {
    if file.version.file.size > MAX_BYTES {
        let mut captions = Captions::default();
        captions.fault = Some(format!("it is over the limit of {} MiB", MAX_BYTES >> 20));
        return Ok(Some(captions));
    }
    let bytes = subject.read_start(&file.version, MAX_BYTES).await?;
    sized(bytes.len(), move || Captions::read(&bytes, entity)).await
}

/// A recording's captions, the first in the record's language. A file that only repeats another is left out.
pub(crate) async fn tracks(subject: &Subject<'_>) -> Result<Vec<Track>, DisseminationError> {
    let own_language = subject.object.dc().first(DcElement::Language).and_then(languages::tag_of);
    let mut tracks = Vec::<Track>::new();
    for file in caption_files(subject.object).filter(|_| subject.has_content_for("captions")) {
        let Some(captions) = read(subject, &file).await?.filter(|it| !it.cues.is_empty()) else { continue };
        // The language is the last piece of a name such as `film.fr.vtt` or `CAPTIONS_FR`.
        let stem = file.version.file.filename.as_deref().and_then(|name| name.rsplit_once('.')).map(|(stem, _)| stem);
        let pieces = [stem.and_then(|it| it.rsplit_once('.')), file.id.as_str().rsplit_once('_')].into_iter().flatten();
        let named = pieces.filter_map(|(_, end)| languages::tag_of(end)).next();
        let language = captions.language.clone().or(named.or(own_language).map(str::to_owned));
        if tracks
            .iter()
            .all(|track| !track.captions.cues.iter().map(|it| &it.text).eq(captions.cues.iter().map(|it| &it.text)))
        {
            tracks.push(Track { file, captions, language });
        }
    }
    tracks.sort_by_key(|track| track.language.is_some() && track.language.as_deref() != own_language);
    Ok(tracks)
}

/// What is said, with a line for each cue and the speaker's name where it changes. Also gives where each cue starts.
pub(crate) fn spoken(cues: &[Cue]) -> (String, Vec<usize>) {
    let (mut text, mut starts, mut speaker) = (String::new(), Vec::new(), None);
    for cue in cues {
        starts.push(text.len());
        if let Some(name) = cue.speaker.as_deref().filter(|name| speaker.replace(*name) != Some(name)) {
            text.extend([name, ": "]);
        }
        text.extend([&*cue.text.replace('\n', " "), "\n"]);
    }
    (text, starts)
}

/// A time as a player shows it, such as `1:05` or `1:02:03`.
pub(crate) fn clock(seconds: f64) -> String {
    match seconds as u64 {
        all @ 3600.. => format!("{}:{:02}:{:02}", all / 3600, all / 60 % 60, all % 60),
        all => format!("{}:{:02}", all / 60, all % 60),
    }
}

impl Track {
    pub(crate) fn url(&self, subject: &Subject<'_>) -> String {
        subject.url_with("getCaptions", [("track", self.file.id.as_str())])
    }

    /// The track's name in a player's menu.
    pub(crate) fn label(&self) -> String {
        let language = self.language.as_deref().map(|tag| languages::name_of(tag).unwrap_or_else(|| tag.to_owned()));
        self.file.version.file.label.clone().or(language).unwrap_or_else(|| "Captions".to_owned())
    }

    /// Each match, with the cue in which it starts. A phrase can run on into the next cue.
    pub(crate) fn find(&self, terms: &Terms) -> Vec<(&Cue, Match)> {
        let (text, starts) = spoken(&self.captions.cues);
        let cue = |found: &Match| &self.captions.cues[starts.partition_point(|start| *start <= found.span.start) - 1];
        terms.find(&text).into_iter().map(|found| (cue(&found), found)).collect()
    }
}

async fn chosen(call: &Call<'_>) -> Result<Captions, DisseminationError> {
    let (subject, id) = (call.subject, call.arguments.word("track"));
    let found = match caption_files(subject.object).find(|file| Some(file.id.as_str()) == id) {
        Some(file) => read(subject, &file).await?,
        None if id.is_some() => None,
        None => tracks(subject).await?.into_iter().next().map(|track| track.captions),
    };
    found.ok_or_else(|| {
        subject.lacks_part(id.map_or("captions that can be read".to_owned(), |id| format!("captions in {id}")))
    })
}

async fn webvtt(call: &Call<'_>) -> Result<String, DisseminationError> {
    Ok(chosen(call).await?.to_webvtt())
}

async fn transcript(call: &Call<'_>) -> Result<String, DisseminationError> {
    Ok(spoken(&chosen(call).await?.cues).0)
}
