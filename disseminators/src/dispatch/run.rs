//! Executes a plan, to produce a dissemination.

use std::sync::Arc;

use content_models::{Arguments, Part};
use futures_util::future::BoxFuture;
use repo_core::{Digest, MediaType};

use crate::derivatives::cache::Derivative;
use crate::derivatives::drawing::Card;
use crate::derivatives::pixels::{Format, Size};
use crate::derivatives::{Derivatives, Job, JobInput};
use crate::dispatch::binding::Binding;
use crate::dispatch::plan::{Plan, Source};
use crate::dispatch::subject::Subject;
use crate::dispatch::{Call, sites};
use crate::remote::cache::remote_recording;
use crate::{Body, Dissemination, DisseminationError};

/// The actions of a harvested book that its reader calls.
const REMOTE_PAGES: [&str; 3] = ["getPage", "getPageImage", "findInPages"];

/// A dissemination that has passed its access check but has not been produced yet.
pub struct Planned<'a> {
    derivatives: &'a Arc<Derivatives>,
    /// For a picture, the cache key and format of the likely result: that of the first source, or of the card.
    likely: Option<(Digest, Format)>,
    work: Work<'a>,
}

#[expect(clippy::large_enum_variant, reason = "boxing would cost every thumbnail an allocation")]
enum Work<'a> {
    Method {
        subject: Subject<'a>,
        binding: Binding,
        arguments: Arguments,
        plan: Plan,
    },
    /// A region of a page, for IIIF. If it cannot be decoded the request fails, with no card as a fallback.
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

    /// The likely ETag of the result, if that is known without doing the work. Only this result can have the tag, so a
    /// client that already holds it can be answered with 304.
    pub fn tag(&self) -> Option<Digest> {
        self.likely.map(|(key, _)| key)
    }

    /// Produces the result, from the cache if possible. It may wait for a worker process, and fails with
    /// [`DisseminationError::Busy`] if the workers' queue is full.
    pub async fn produce(self) -> Result<Dissemination, DisseminationError> {
        if let Some((key, format)) = self.likely
            && let Some(derivative) = self.derivatives.in_memory(key)
        {
            return Ok(Dissemination::picture(derivative, format));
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
                let derivative = self.derivatives.outcome(job).await?.map_err(DisseminationError::Undecodable)?;
                Ok(Dissemination::picture(derivative, format))
            }
        }
    }
}

/// Executes a call's plan. The future is boxed because it can recurse: a role can point at another method.
pub(crate) fn carry_out<'a>(
    call: &'a Call<'a>,
    plan: Plan,
) -> BoxFuture<'a, Result<Dissemination, DisseminationError>> {
    Box::pin(async move {
        let (generated, mut sites) =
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
            Plan::Text(media_type, writer) => generated(media_type, writer.write(call).await?),
            Plan::Page(write) => {
                sites = match call.registered() {
                    Some(matched) => sites::role_sites(&matched.structoid),
                    None => source_sites(call.subject.object),
                };
                generated(MediaType::HTML, write(call).await?)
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
    fn picture(derivative: Derivative, format: Format) -> Self {
        Self {
            tag: derivative.tag,
            media_type: format.media_type(),
            content: Body::Made(derivative.bytes),
            sites: Vec::new(),
        }
    }
}

/// A picture, or why its last source could not be decoded, or `Err(None)` if it had no source.
pub(crate) type Drawn = Result<Derivative, Option<Arc<str>>>;

/// Draws the first source that can be decoded, or else a card that says why none could.
pub(crate) async fn draw(
    call: &Call<'_>,
    sources: &[Source],
    bounds: Size,
    format: Format,
) -> Result<Derivative, DisseminationError> {
    let fault = match draw_source(call, sources, bounds, format).await? {
        Ok(derivative) => return Ok(derivative),
        Err(fault) => fault,
    };
    let card = card(call.subject, fault.as_deref(), bounds, format);
    call.subject.services.derivatives.outcome(card).await?.map_err(DisseminationError::WorkerFailed)
}

/// Draws the first source that can be decoded, or else returns why the last one could not.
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
            Ok(derivative) => return Ok(Ok(derivative)),
            Err(cause) => fault = Some(cause),
        }
    }
    Ok(Err(fault))
}

fn card(subject: &Subject<'_>, fault: Option<&str>, bounds: Size, format: Format) -> Job {
    let card = Card::new(&subject.kind(), subject.label(), fault, bounds, format);
    Job::new(&card, JobInput::Nothing)
}

/// The origins that a page must be allowed to show a remote object's pages and recording from.
pub fn source_sites(object: &repo_core::Object) -> Vec<String> {
    let pages = REMOTE_PAGES.iter().filter_map(|name| object.origin()?.action(name));
    sites::sites(remote_recording(object).into_iter().chain(pages).map(|it| it.url.as_str()))
}
