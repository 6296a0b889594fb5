//! Carries out a plan.

use std::sync::Arc;

use content_models::{Arguments, Part};
use futures_util::future::BoxFuture;
use repo_core::{Digest, MediaType};

use crate::DisseminationError;
use crate::derivatives::cache::Made;
use crate::derivatives::drawing::Card;
use crate::derivatives::pixels::Format;
use crate::derivatives::{Derivatives, Ingredient, Recipe};
use crate::dispatch::Call;
use crate::dispatch::plan::{Picture, Plan, Source};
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
        path: &'a str,
        arguments: Arguments,
        plan: Plan,
    },
    /// Part of a page, for which no card can stand in.
    Region(Recipe, Format),
}

impl<'a> Planned<'a> {
    pub(crate) fn method(subject: Subject<'a>, path: &'a str, arguments: Arguments, plan: Plan) -> Self {
        let likely = match &plan {
            Plan::Picture(picture) => match picture.sources.first() {
                Some(source) => picture.recipe(source).map(|recipe| (recipe.key, picture.format)),
                None => Some((card(&subject, picture, None).key, picture.format)),
            },
            _ => None,
        };
        Self {
            derivatives: &subject.services.derivatives,
            likely,
            work: Work::Method { subject, path, arguments, plan },
        }
    }

    pub(crate) fn region(derivatives: &'a Arc<Derivatives>, recipe: Recipe, format: Format) -> Self {
        Self { derivatives, likely: Some((recipe.key, format)), work: Work::Region(recipe, format) }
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
            Work::Method { subject, path, arguments, plan } => {
                carry_out(&Call { arguments, ..subject.requested_call(path)? }, plan).await
            }
            Work::Region(recipe, format) => {
                let made = self.derivatives.outcome(recipe).await?.map_err(DisseminationError::Undecodable)?;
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
            Plan::Picture(picture) => return Ok(Dissemination::picture(draw(call, &picture).await?, picture.format)),
            Plan::Foreign(media_type) => return (call.subject.services.built_in.run_foreign)(call, media_type).await,
            Plan::Needs(program) => return Err(DisseminationError::ProgramMissing(program)),
            Plan::Remote(media_type, url) => (Digest::of(url.as_bytes()), media_type, Body::Remote(url)),
            Plan::Stored(Part { version, .. }) => {
                (version.file.digest, version.file.media_type.clone(), Body::Stored(version))
            }
            Plan::Text(media_type, writer) => made(media_type, writer.write(call).await?),
            Plan::Page(write) => {
                sites = match call.matched() {
                    Ok(matched) => sites::role_sites(&matched.structoid),
                    Err(_) => sites::sites(remote_recording(call.subject.object).map(|it| it.url.as_str()).into_iter()),
                };
                made(MediaType::HTML, write(call).await?)
            }
            Plan::Recording(media_type, find) => {
                let recipe = find(call).await?;
                match (recipe.key, call.subject.services.derivatives.recording(recipe).await?) {
                    (_, Some(recording)) => (recording.tag(), media_type, Body::Recording(recording)),
                    (key, None) => (key, media_type, Body::Pending),
                }
            }
        };
        Ok(Dissemination { tag, media_type, content, sites })
    })
}

impl Dissemination {
    fn picture(made: Made, format: Format) -> Self {
        Self { tag: made.tag, media_type: format.media_type(), content: Body::Made(made.bytes), sites: Vec::new() }
    }
}

pub(crate) async fn draw(call: &Call<'_>, picture: &Picture) -> Result<Made, DisseminationError> {
    let fault = match draw_source(call, picture).await? {
        Ok(made) => return Ok(made),
        Err(fault) => fault,
    };
    let card = card(call.subject, picture, fault.as_deref());
    call.subject.services.derivatives.outcome(card).await?.map_err(DisseminationError::WorkerFailed)
}

/// The first source that can be drawn, or else why the last could not.
pub(crate) async fn draw_source(
    call: &Call<'_>,
    picture: &Picture,
) -> Result<Result<Made, Option<Arc<str>>>, DisseminationError> {
    let (derivatives, mut fault) = (&call.subject.services.derivatives, None);
    for source in &picture.sources {
        let source = match source {
            Source::Found(find) => find(call).await,
            known => Ok(Some(known.clone())),
        };
        let recipe = match source {
            Err(DisseminationError::Undecodable(cause) | DisseminationError::Unreadable(cause)) => {
                fault = Some(cause);
                continue;
            }
            Err(unfetched @ DisseminationError::Unfetched { .. }) => {
                fault = Some(unfetched.to_string().into());
                continue;
            }
            source => source?.and_then(|source| picture.recipe(&source)),
        };
        let Some(recipe) = recipe else { continue };
        match derivatives.outcome(recipe).await? {
            Ok(made) => return Ok(Ok(made)),
            Err(cause) => fault = Some(cause),
        }
    }
    Ok(Err(fault))
}

fn card(subject: &Subject<'_>, picture: &Picture, fault: Option<&str>) -> Recipe {
    let card = Card::new(&subject.kind(), subject.label(), fault, picture.bounds, picture.format);
    Recipe::new(&card, Ingredient::Nothing)
}
