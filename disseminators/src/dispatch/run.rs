//! Carries out a plan.

use std::sync::Arc;

use content_models::{Arguments, Part};
use futures_util::future::BoxFuture;
use repo_core::{Digest, MediaType};

use crate::DisseminationError;
use crate::derivatives::cache::Derivative;
use crate::derivatives::drawing::Card;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::{Derivatives, Job, JobInput};
use crate::dispatch::Call;
use crate::dispatch::binding::Binding;
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::sites;
use crate::dispatch::subject::Subject;
use crate::remote::cache::remote_recording;
use crate::{Body, Dissemination};

/// A dissemination whose costly part, if it has one, is still to do.
pub struct Planned<'a> {
    derivatives: &'a Arc<Derivatives>,
    /// The key of the picture that will most likely be the result, and its format.
    likely: Option<(Digest, Format)>,
    work: Work<'a>,
}

enum Work<'a> {
    Method {
        subject: Subject<'a>,
        binding: Binding,
        arguments: Arguments,
        plan: Plan,
    },
    /// Part of a page, for which no card can stand in.
    Region(Job, Format),
}

impl<'a> Planned<'a> {
    pub(crate) fn method(subject: Subject<'a>, binding: Binding, arguments: Arguments, plan: Plan) -> Self {
        let likely = match &plan {
            &Plan::Picture { ref sources, bounds, format } => match sources.first() {
                Some(source) => source.job(bounds, format).map(|job| (job.key, format)),
                None => Some((card(&subject, None, bounds, format).key, format)),
            },
            _ => None,
        };
        Self {
            derivatives: &subject.services.derivatives,
            likely,
            work: Work::Method { subject, binding, arguments, plan },
        }
    }

    pub(crate) fn region(derivatives: &'a Arc<Derivatives>, job: Job, format: Format) -> Self {
        Self { derivatives, likely: Some((job.key, format)), work: Work::Region(job, format) }
    }

    /// A tag that only this result can have, if one is known already. A client that holds it needs no work done.
    pub fn tag(&self) -> Option<Digest> {
        self.likely.map(|(key, _)| key)
    }

    pub async fn produce(self) -> Result<Dissemination, DisseminationError> {
        if let Some((key, format)) = self.likely
            && let Some(made) = self.derivatives.in_memory(key)
        {
            return Ok(Dissemination::picture(made, format));
        }
        // Boxed, so that a picture from memory does not pay for the size of this future.
        Box::pin(self.work_out()).await
    }

    async fn work_out(self) -> Result<Dissemination, DisseminationError> {
        match self.work {
            Work::Method { subject, binding, arguments, plan } => {
                carry_out(&Call { arguments, ..subject.call_of(binding) }, plan).await
            }
            Work::Region(job, format) => {
                let made = self.derivatives.outcome(job).await?.map_err(DisseminationError::Undecodable)?;
                Ok(Dissemination::picture(made, format))
            }
        }
    }
}

/// Boxed, as a role can point at another method.
pub(crate) fn carry_out<'a>(
    call: &'a Call<'a>,
    plan: Plan,
) -> BoxFuture<'a, Result<Dissemination, DisseminationError>> {
    Box::pin(async move {
        let (made, mut sites) =
            (|media_type, text: String| (Digest::of(text.as_bytes()), media_type, Body::Made(text.into())), Vec::new());
        let (tag, media_type, content) = match plan {
            Plan::Picture { sources, bounds, format } => {
                return Ok(Dissemination::picture(draw(call, &sources, bounds, format).await?, format));
            }
            Plan::Foreign(media_type) => return (call.subject.services.built_in.run_foreign)(call, media_type).await,
            Plan::Needs(program) => return Err(DisseminationError::ProgramMissing(program)),
            Plan::Remote(media_type, url) => (Digest::of(url.as_bytes()), media_type, Body::Remote(url)),
            Plan::Stored(Part { version, .. }) => {
                (version.file.digest, version.file.media_type.clone(), Body::Stored(version))
            }
            Plan::Text(media_type, writer) => made(media_type, writer.write(call).await?),
            Plan::Page(write) => {
                sites = match call.registered() {
                    Some(matched) => sites::role_sites(&matched.structoid),
                    None => sites::sites(remote_recording(call.subject.object).map(|it| it.url.as_str()).into_iter()),
                };
                made(MediaType::HTML, write(call).await?)
            }
            Plan::Recording(media_type, find) => {
                let job = find(call).await?;
                match (job.key, call.subject.services.derivatives.recording(job).await?) {
                    (_, Some(recording)) => (recording.tag(), media_type, Body::Recording(recording)),
                    (key, None) => (key, media_type, Body::Pending),
                }
            }
        };
        Ok(Dissemination { tag, media_type, content, sites })
    })
}

impl Dissemination {
    fn picture(made: Derivative, format: Format) -> Self {
        Self { tag: made.tag, media_type: format.media_type(), content: Body::Made(made.bytes), sites: Vec::new() }
    }
}

/// A picture, or why its last source could not be decoded, or `Err(None)` if it had no source.
pub(crate) type Drawn = Result<Derivative, Option<Arc<str>>>;

/// The first source that can be drawn, or else a card that says why none could.
pub(crate) async fn draw(
    call: &Call<'_>,
    sources: &[Source],
    bounds: Size,
    format: Format,
) -> Result<Derivative, DisseminationError> {
    let fault = match draw_source(call, sources, bounds, format).await? {
        Ok(made) => return Ok(made),
        Err(fault) => fault,
    };
    let card = card(call.subject, fault.as_deref(), bounds, format);
    call.subject.services.derivatives.outcome(card).await?.map_err(DisseminationError::WorkerFailed)
}

/// The first source that can be drawn, or else why the last could not.
pub(crate) async fn draw_source(
    call: &Call<'_>,
    sources: &[Source],
    bounds: Size,
    format: Format,
) -> Result<Drawn, DisseminationError> {
    let (derivatives, mut fault) = (&call.subject.services.derivatives, None);
    for source in sources {
        let source = match source {
            Source::Found(find) => find(call).await,
            known => Ok(Some(known.clone())),
        };
        let job = match source {
            Err(DisseminationError::Undecodable(cause) | DisseminationError::Unreadable(cause)) => {
                fault = Some(cause);
                continue;
            }
            Err(unfetched @ DisseminationError::Unfetched { .. }) => {
                fault = Some(unfetched.to_string().into());
                continue;
            }
            source => source?.and_then(|source| source.job(bounds, format)),
        };
        let Some(job) = job else { continue };
        match derivatives.outcome(job).await? {
            Ok(made) => return Ok(Ok(made)),
            Err(cause) => fault = Some(cause),
        }
    }
    Ok(Err(fault))
}

fn card(subject: &Subject<'_>, fault: Option<&str>, bounds: Size, format: Format) -> Job {
    let card = Card::new(&subject.kind(), subject.label(), fault, bounds, format);
    Job::new(&card, JobInput::Nothing)
}
