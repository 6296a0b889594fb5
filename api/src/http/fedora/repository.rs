//! What is said of the repository and of the caller.

use actix_web::HttpResponse;
use repo_core::Role;
use repo_core::formats::xml::Writer;

use super::documents::{PIDS, REPOSITORY};
use super::page::{Page, text};
use super::{XML, schemas};
use crate::http::problem::Code;
use crate::http::request::{Ask, Reply};
use crate::http::route::routes;
use crate::http::send;

/// The release whose API this is. Clients compare it with the oldest that they work with.
const VERSION: &str = "3.8.1";

routes![fedora_home: Anyone, fedora_describe: Anyone, fedora_user: Reader, fedora_next_pids: Editor, fedora_schema: Anyone, fedora_soap: Anyone];

/// Describe the repository, at the API's root
#[utoipa::path(get, path = "/fedora", responses((status = 200, description = "As /fedora/describe", content(("text/xml"), ("text/html")))))]
async fn fedora_home(ask: Ask) -> Reply {
    fedora_describe(ask).await
}

/// Describe the repository
///
/// `xml=true` gives XML.
#[utoipa::path(method(get, post), path = "/fedora/describe", responses((status = 200, description = "fedoraRepository", content(("text/xml"), ("text/html")))))]
async fn fedora_describe(mut ask: Ask) -> Reply {
    ask.take_form().await?;
    let (app, base) = (&ask.app, ask.app.site.base());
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
    if !ask.wants_xml() {
        let facts =
            own.into_iter().chain(pids).chain(identifiers).chain(samples.iter().map(|(name, it)| (*name, it.as_str())));
        return Page::new("Repository Information HTML Presentation", "Repository Information View")
            .facts(facts)
            .send(&ask);
    }
    REPOSITORY.send(&ask, &[], |out| {
        out.leaves(own);
        out.group("repositoryPID", pids);
        out.group("repositoryOAI-identifier", identifiers);
        out.leaves(samples);
    })
}

/// Read the caller's name and roles
#[utoipa::path(get, path = "/fedora/user", responses((status = 200, description = "user", content_type = "text/xml")))]
async fn fedora_user(ask: Ask) -> Reply {
    let own = ask.caller.role().map(|role| if role == Role::Admin { "administrator".into() } else { role.to_string() });
    let roles = Vec::from_iter(own.into_iter().chain(ask.caller.groups().map(ToString::to_string)));
    let mut out = Writer::document();
    out.open("user", &[("id", ask.caller.name().unwrap_or_default())]);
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
pub(super) async fn fedora_next_pids(ask: Ask) -> Reply {
    let (namespace, count) = (ask.given("namespace").unwrap_or(&ask.app.fedora_namespace), ask.param("numPIDs")?);
    let pids = ask.fedora().next_pids(namespace, count.unwrap_or(1).max(1)).await?;
    match ask.wants_xml() {
        true => PIDS.send(&ask, &[], |out| out.leaves(pids.iter().map(|pid| ("pid", pid.as_str())))),
        false => Page::new("Next PID HTML Presentation", "Next PID View")
            .table(&["PID"], pids.iter().map(|pid| vec![text(pid)]))
            .send(&ask),
    }
}

/// Read the schema of an answer
#[utoipa::path(get, path = "/fedora/schema/{name}", responses((status = 200, description = "The schema", content_type = "text/xml")))]
async fn fedora_schema(ask: Ask) -> Reply {
    let schema = schemas::named(&ask.segment_text("name"));
    send::document(
        &ask,
        XML,
        schema.map_err(|known| Code::NoSuchRoute.because(format_args!("the schemas are {known}")))?,
    )
}

/// Refuse SOAP
#[utoipa::path(method(get, post), path = "/fedora/services/{name}", responses((status = 501, description = "Always", content_type = "text/plain")))]
async fn fedora_soap(ask: Ask) -> Reply {
    Err(Code::NotImplemented
        .because(format_args!("SOAP is not offered; use the REST API at {}objects", ask.app.site.base())))
}
