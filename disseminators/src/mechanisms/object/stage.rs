//! What an object's web page shows first: its picture, its pages, its player or its text.

use repo_core::RemoteAction;
use repo_core::search::Terms;
use serde_json::{Value, json};

use crate::DisseminationError;
use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;
use crate::mechanisms::grammar::Shown;
use crate::mechanisms::media::book::Leaves;
use crate::mechanisms::media::book::reader::{self, Opening};
use crate::mechanisms::media::{article, captions, marks};
use crate::remote::cache::remote_recording;

const PICTURE_SIDE: &str = "640";
/// A text with sections that is longer than this is not embedded in the page, but read one section at a time.
const MAX_INLINE_TEXT_BYTES: u64 = 512 << 10;

/// The context for the template `stage.html`. `opening` is `None` for a compound's part, whose pages are then turned on
/// its own web page.
pub(super) async fn of(subject: &Subject<'_>, opening: Option<Opening<'_>>) -> Result<Value, DisseminationError> {
    let terms =
        subject.request.argument("q").and_then(|query| subject.terms(query).ok()).filter(|terms| !terms.is_empty());
    let (mut shown, object) = (shown(subject).await?, subject.object);
    if let (Some(Shown::Markup(markup)), Some(terms)) = (&mut shown, &terms) {
        *markup = marks::in_markup(markup, terms);
    }
    let (is_picture, is_played) =
        (matches!(shown, Some(Shown::Picture(_))), matches!(shown, Some(Shown::Video { .. } | Shown::Sound(_))));
    let service = (subject.roles.role("fullImage").is_some() && subject.url("getDynamicView").is_some())
        .then(|| subject.settings.addresses.image_service(3, object.pid(), subject.datastream.as_ref(), 1));
    let may_zoom = is_picture && (service.is_some() || object.origin().is_some());
    let mut stage = json!({
        "label": subject.label(),
        "shown": shown,
        "zoom": may_zoom.then(|| json!({ "service": service })),
        "picture": subject.url_with("getThumbSized", [("width", PICTURE_SIDE), ("height", PICTURE_SIDE)]),
        "is_played": is_played,
        "book": null,
    });
    match opening {
        Some(opening) if object.origin().is_some() && subject.url("getPageImage").is_some() => {
            stage["book"] = reader::of_remote(subject, &opening);
        }
        Some(opening) if is_picture && subject.model.binds("imageBook") => {
            add_book(subject, opening, &mut stage).await?
        }
        _ if is_picture && !subject.model.binds("imageBook") && subject.has_content_for("pageText") => {
            add_words(subject, terms.as_ref(), &mut stage).await?;
        }
        _ if is_played => add_transcript(subject, terms.as_ref(), &mut stage).await?,
        _ => {}
    }
    Ok(stage)
}

async fn shown(subject: &Subject<'_>) -> Result<Option<Shown>, DisseminationError> {
    let screen = subject.call("presentation/getScreen")?;
    if let Some(RemoteAction { format, url, .. }) = remote_recording(subject.object).cloned() {
        let poster = subject.url_with("getThumbSized", [("width", PICTURE_SIDE)]);
        return Ok(Some(if format.matches("video/*") { Shown::Video { url, poster } } else { Shown::Sound(url) }));
    }
    let is_whole = screen
        .mechanism()
        .and_then(|name| crate::mechanisms::BUILT_IN.named(name))
        .is_some_and(|mechanism| mechanism.is_shown_whole(subject));
    let is_short = subject.roles.main().is_some_and(|main| main.version.file.size <= MAX_INLINE_TEXT_BYTES);
    let is_whole = is_whole || (is_short && subject.url("viewChunk").is_some());
    Ok(match screen.plan()? {
        Plan::Text(..) if !is_whole => subject.model_call("getPageImage").map(|call| Shown::Picture(call.url())),
        Plan::Needs(_) => None,
        Plan::Stored(part) if !subject.has_full(Some(&part)) => None,
        plan => Some(Shown::of(&screen, plan).await?),
    })
}

/// The pages, unless they cannot be decoded. The picture is then a card that says why.
async fn leaves<'a>(subject: &'a Subject<'a>) -> Result<Option<Leaves<'a>>, DisseminationError> {
    match Leaves::of(subject).await {
        Err(DisseminationError::Undecodable(_)) => Ok(None),
        leaves => Ok(Some(leaves?).filter(|leaves| leaves.count() > 0)),
    }
}

async fn add_book(
    subject: &Subject<'_>,
    mut opening: Opening<'_>,
    stage: &mut Value,
) -> Result<(), DisseminationError> {
    let Some(leaves) = leaves(subject).await? else { return Ok(()) };
    let lacking = opening.number.take_if(|number| !(1..=leaves.count()).contains(number));
    stage["lacking_page"] = lacking.into();
    stage["book"] = reader::of(&leaves, &opening).await?;
    Ok(())
}

/// Adds a single picture's text, and the marks of the query's words on it.
async fn add_words(subject: &Subject<'_>, terms: Option<&Terms>, stage: &mut Value) -> Result<(), DisseminationError> {
    let Some(leaves) = leaves(subject).await? else { return Ok(()) };
    let leaf = leaves.get(1).await?;
    if let Some(terms) = terms {
        stage["marks"] = reader::marks_of(&article::or_nothing(leaves.hits_on(&leaf, terms).await)?).into();
    }
    stage["text"] = article::or_nothing(leaves.text(&leaf).await)?.map(|(text, _)| marks::in_text(&text, terms)).into();
    Ok(())
}

/// Adds a recording's captions and transcript, and the moment to start at: the one asked for, or else the first match.
async fn add_transcript(
    subject: &Subject<'_>,
    terms: Option<&Terms>,
    stage: &mut Value,
) -> Result<(), DisseminationError> {
    let tracks = captions::tracks(subject).await?;
    let first_match =
        terms.and_then(|terms| tracks.iter().find_map(|track| Some((track, track.find(terms).first()?.0.start))));
    let asked =
        subject.request.argument("t").and_then(|time| time.parse().ok()).filter(|time| (0.0..1e7).contains(time));
    stage["start"] = asked.or(first_match.map(|(_, start)| start)).into();
    stage["tracks"] = tracks
        .iter()
        .map(|it| json!({ "url": it.url(subject), "label": it.label(), "language": it.language }))
        .collect();
    if let Some(track) = first_match.map(|(track, _)| track).or(tracks.first()) {
        let (cues, mut speaker) = (&track.captions.cues, None);
        // Marked as one text, so that a phrase is found across two cues. Each line then closes its own marks.
        let text = Vec::from_iter(cues.iter().map(|cue| cue.text.replace('\n', " "))).join("\n");
        let (marked, mut is_open) = (marks::in_text(&text, terms), false);
        let lines = cues.iter().zip(marked.split('\n')).map(|(cue, line)| {
            let line = if is_open { format!("<mark>{line}") } else { line.to_owned() };
            is_open = line.matches("<mark>").count() > line.matches("</mark>").count();
            json!({
                "start": cue.start,
                "time": captions::clock(cue.start),
                "speaker": cue.speaker.as_deref().filter(|name| speaker.replace(*name) != Some(name)),
                "text": if is_open { line + "</mark>" } else { line },
            })
        });
        stage["cues"] = lines.collect();
    } else if let Some(transcript) = subject.roles.role("transcript") {
        let text = article::or_nothing(subject.read_text(&transcript.version).await)?;
        stage["text"] = marks::in_text(text.trim(), terms).into();
    }
    Ok(())
}
