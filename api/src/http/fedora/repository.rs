//! Fedora's repository-wide routes: describe, the caller's roles, PID reservation, schemas and the SOAP refusal.

use actix_web::HttpResponse;
use repo_core::Role;
use repo_core::formats::xml::Writer;

use super::documents::{PIDS, REPOSITORY};
use super::page::{Page, text};
use super::{XML, schemas};
use crate::http::problem::Code;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;
use crate::http::send;

/// The Fedora release whose API is implemented. Clients compare it with the oldest release that they support.
const VERSION: &str = "3.8.1";

routes![fedora_home: Anyone, fedora_describe: Anyone, fedora_user: Reader, fedora_next_pids: Editor, fedora_schema: Anyone, fedora_soap: Anyone];

/// Describe the repository, at the API's root
#[utoipa::path(get, path = "/fedora", responses((status = 200, description = "As /fedora/describe", content(("text/xml"), ("text/html")))))]
async fn fedora_home(ctx: RequestContext) -> Reply {
    fedora_describe(ctx).await
}

/// Describe the repository
///
/// `xml=true` gives XML.
#[utoipa::path(method(get, post), path = "/fedora/describe", responses((status = 200, description = "fedoraRepository", content(("text/xml"), ("text/html")))))]
async fn fedora_describe(mut ctx: RequestContext) -> Reply {
    ctx.take_form().await?;
    let (app, base) = (&ctx.app, ctx.app.site.base());
    let (namespace, addresses) = (app.fedora_namespace.as_str(), app.addresses());
    let (sample, oai) = (format!("{namespace}:100"), addresses.repository_identifier());
    let oai_sample = format!("oai:{oai}:{sample}");
    let name = app.disseminator.settings().name.as_str();
    let own =
        [("repositoryName", name), ("repositoryBaseURL", base.trim_end_matches('/')), ("repositoryVersion", VERSION)];
    let pids =
        [("PID-namespaceIdentifier", namespace), ("PID-delimiter", ":"), ("PID-sample", &sample), ("retainPID", "*")];
    let identifiers = [("OAI-namespaceIdentifier", oai), ("OAI-delimiter", ":"), ("OAI-sample", &oai_sample)];
    let samples = [
        ("sampleSearch-URL", format!("{base}objects")),
        ("sampleAccess-URL", format!("{base}objects/{sample}")),
        ("sampleOAI-URL", format!("{}/oai?verb=Identify", addresses.base())),
        ("adminEmail", app.admin_email.clone()),
    ];
    if !ctx.wants_xml() {
        let facts =
            own.into_iter().chain(pids).chain(identifiers).chain(samples.iter().map(|(name, it)| (*name, it.as_str())));
        return Page::new("Repository Information HTML Presentation", "Repository Information View")
            .facts(facts)
            .send(&ctx);
    }
    REPOSITORY.send(&ctx, &[], |out| {
        out.leaves(own);
        out.group("repositoryPID", pids);
        out.group("repositoryOAI-identifier", identifiers);
        out.leaves(samples);
    })
}

/// Read the caller's name and roles
#[utoipa::path(get, path = "/fedora/user", responses((status = 200, description = "user", content_type = "text/xml")))]
async fn fedora_user(ctx: RequestContext) -> Reply {
    let own = ctx.caller.role().map(|role| if role == Role::Admin { "administrator".into() } else { role.to_string() });
    let roles = Vec::from_iter(own.into_iter().chain(ctx.caller.groups().map(ToString::to_string)));
    let mut out = Writer::document();
    out.open("user", &[("id", ctx.caller.name().unwrap_or_default())]);
    for name in ["role", "fedoraRole"] {
        out.open("attribute", &[("name", name)]);
        out.leaves(roles.iter().map(|role| ("value", role)));
        out.close("attribute");
    }
    out.close("user");
    Ok(HttpResponse::Ok().content_type(XML).body(out.into_text()))
}

/// Reserve PIDs
///
/// It takes `numPIDs`, `namespace` and `format`.
#[utoipa::path(post, path = "/fedora/objects/nextPID", responses((status = 200, description = "pidList", content(("text/xml"), ("text/html")))))]
pub(super) async fn fedora_next_pids(ctx: RequestContext) -> Reply {
    let (namespace, count) = (ctx.given("namespace").unwrap_or(&ctx.app.fedora_namespace), ctx.param("numPIDs")?);
    let pids = ctx.fedora().next_pids(namespace, count.unwrap_or(1).max(1)).await?;
    match ctx.wants_xml() {
        true => PIDS.send(&ctx, &[], |out| out.leaves(pids.iter().map(|pid| ("pid", pid.as_str())))),
        false => Page::new("Next PID HTML Presentation", "Next PID View")
            .table(&["PID"], pids.iter().map(|pid| vec![text(pid)]))
            .send(&ctx),
    }
}

/// Read the schema of an answer
#[utoipa::path(get, path = "/fedora/schema/{name}", responses((status = 200, description = "The schema", content_type = "text/xml")))]
async fn fedora_schema(ctx: RequestContext) -> Reply {
    let schema = schemas::named(&ctx.segment_text("name"));
    send::document(
        &ctx,
        XML,
        schema.map_err(|known| Code::NoSuchRoute.because(format_args!("the schemas are {known}")))?,
    )
}

/// Refuse SOAP
#[utoipa::path(method(get, post), path = "/fedora/services/{name}", responses((status = 501, description = "Always", content_type = "text/plain")))]
async fn fedora_soap(ctx: RequestContext) -> Reply {
    Err(Code::NotImplemented
        .because(format_args!("SOAP is not offered; use the REST API at {}objects", ctx.app.site.base())))
}
