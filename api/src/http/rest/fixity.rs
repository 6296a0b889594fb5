//! Fixity audits of the whole repository, and each object's fixity results.

use actix_web::HttpResponse;
use repo_core::{Audit, Damage, DamagedBlob, Health, Object, VersionFixity};
use serde::Serialize;
use utoipa::ToSchema;

use super::paging::List;
use super::premis;
use crate::http::problem::{Code, Problem};
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

routes![get_health: Editor, begin_audit: Admin, get_fixity: Editor, check_fixity: Editor];

#[derive(Serialize, ToSchema)]
#[schema(as = Audit)]
pub(in crate::http) struct AuditJson {
    #[schema(format = DateTime)]
    started: String,
    #[schema(format = DateTime)]
    finished: Option<String>,
    /// Whether the audit was scheduled. If not, it was requested, and is not throttled.
    scheduled: bool,
    percent: u32,
    /// How many changes of the journal, blobs and bytes it has read, and how many of the blobs were damaged.
    changes: u64,
    blobs: u64,
    bytes: u64,
    damaged: u64,
    /// Each has the `revision` of a change in the file that is at fault, and a `detail`.
    #[schema(value_type = Vec<Object>)]
    journal_faults: Vec<repo_core::JournalFault>,
    /// How many blobs no version uses and no purge explains, if that is more than a crash is likely to leave.
    unexplained_blobs: u64,
    /// Whether the unexplained blobs are taken to belong to changes that the journal has lost.
    lacks_changes: bool,
}

impl From<Audit> for AuditJson {
    fn from(audit: Audit) -> Self {
        Self {
            started: audit.started.to_string(),
            finished: audit.finished.map(|time| time.to_string()),
            scheduled: audit.is_scheduled,
            percent: audit.percent(),
            changes: audit.revision.number(),
            blobs: audit.blobs,
            bytes: audit.bytes,
            damaged: audit.damaged,
            journal_faults: audit.journal,
            unexplained_blobs: audit.unexplained_blobs,
            lacks_changes: audit.lacks_changes,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = DamagedBlob)]
pub(in crate::http) struct DamagedJson {
    blake3: String,
    /// `missing`, `changed` or `unreadable`.
    fault: &'static str,
    #[schema(format = DateTime)]
    found: String,
    /// The first ten versions that use it, each with its `pid`, `datastream`, `version` and `size`.
    #[schema(value_type = Vec<Object>)]
    uses: Vec<repo_core::Use>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Health)]
pub(in crate::http) struct HealthJson {
    /// An audit has been asked for, or is under way.
    busy: bool,
    running: Option<AuditJson>,
    last: Option<AuditJson>,
    /// Why the latest audit stopped before its end, if it did.
    failure: Option<String>,
    /// Every blob that is known to be damaged now.
    damaged: Vec<DamagedJson>,
    /// When a single object's check found damage in the journal, unless an audit has read the journal since.
    #[schema(format = DateTime)]
    journal_damage_found: Option<String>,
}

impl HealthJson {
    pub(in crate::http) async fn of(ctx: &RequestContext) -> Result<Self, Problem> {
        let Health { is_busy, running, last, failure, damaged, journal_damage_found, .. } =
            ctx.app.repository.health(&ctx.caller).await?;
        let json = |DamagedBlob { digest, damage, uses, .. }| DamagedJson {
            blake3: digest.to_string(),
            fault: damage.fault.name(),
            found: damage.found.to_string(),
            uses,
        };
        let damaged = damaged.into_iter().map(json).collect();
        let (running, last) = (running.map(Into::into), last.map(Into::into));
        let journal_damage_found = journal_damage_found.map(|time| time.to_string());
        Ok(Self { busy: is_busy, running, last, failure, damaged, journal_damage_found })
    }
}

/// The fixity results of one datastream version.
#[derive(Serialize, ToSchema)]
#[schema(as = Fixity)]
pub(in crate::http) struct FixityJson {
    datastream: String,
    version: u32,
    blake3: String,
    size: u64,
    /// `sound`, `damaged`, or `unchecked` if it has not been read since it was stored or mended.
    state: &'static str,
    /// When the last check that it passed was finished.
    #[schema(format = DateTime)]
    checked: Option<String>,
    /// Each has a `fault`, and the times when it was `found` and `mended`.
    #[schema(value_type = Vec<Object>)]
    damage: Vec<Damage>,
}

impl FixityJson {
    pub(in crate::http) async fn of(ctx: &RequestContext, object: &Object) -> Result<Vec<Self>, Problem> {
        let json = |VersionFixity { datastream, version, passed, damage, .. }| {
            let checked = passed.last().map(|check| check.finished);
            let state = match damage.last() {
                Some(last) if last.is_open() => "damaged",
                last if checked.is_some() && checked >= last.and_then(|it| it.mended) => "sound",
                _ => "unchecked",
            };
            let (blake3, size) = (version.file.digest.to_string(), version.file.size);
            let (datastream, checked) = (datastream.to_string(), checked.map(|time| time.to_string()));
            Self { datastream, version: version.number, blake3, size, state, checked, damage }
        };
        Ok(ctx.app.repository.fixity(object).await?.into_iter().map(json).collect())
    }
}

/// Read the status of fixity audits, and what is damaged
#[utoipa::path(get, path = "/fixity", responses((status = 200, description = "How things stand", body = HealthJson)))]
async fn get_health(ctx: RequestContext) -> Reply {
    send::json(&ctx, &HealthJson::of(&ctx).await?)
}

/// Check the journal and every blob now, at full speed
///
/// It takes the place of any audit that is under way. It is over when `busy` is false.
#[utoipa::path(post, path = "/fixity", responses((status = 202, description = "The audit has been requested", body = HealthJson)))]
async fn begin_audit(ctx: RequestContext) -> Reply {
    ctx.app.repository.ask_for_audit(&ctx.caller).await?;
    Ok(HttpResponse::Accepted().json(HealthJson::of(&ctx).await?))
}

/// Read the fixity results of each of an object's versions
#[utoipa::path(get, path = "/objects/{pid}/fixity",
    params(("format" = Option<String>, Query, description = "`json`, or `premis` for PREMIS 3 events.")),
    responses((status = 200, description = "The results", content((inline(List<FixityJson>) = "application/json"), ("text/xml")))),
)]
async fn get_fixity(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    match ctx.text("format") {
        None | Some("json") => send::json(&ctx, &List::whole(FixityJson::of(&ctx, &object).await?)),
        Some("premis") => {
            send::document(&ctx, send::XML, premis::document(object.pid(), &ctx.app.repository.fixity(&object).await?))
        }
        Some(_) => Err(Code::BadFormat.because("the formats are json and premis")),
    }
}

/// Check all of an object's versions now
#[utoipa::path(post, path = "/objects/{pid}/fixity",
    responses((status = 200, description = "The results", body = inline(List<FixityJson>))),
)]
async fn check_fixity(ctx: RequestContext) -> Reply {
    let object = ctx.object().await?;
    ctx.app.repository.check_fixity(&object).await?;
    Ok(HttpResponse::Ok().json(List::whole(FixityJson::of(&ctx, &object).await?)))
}
