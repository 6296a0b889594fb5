//! Datastreams' profiles and histories, and changes to them.

use actix_web::HttpResponse;
use actix_web::http::header;
use percent_encoding::{CONTROLS, utf8_percent_encode};
use repo_core::fedora::{
    Activity, ChecksumType, ContentDigest, ControlGroup, DatastreamChange, NewContent, short_date,
};
use repo_core::formats::xml::Writer;
use repo_core::{DatastreamId, InvalidValue, Object, Role, Timestamp, Version};

use super::documents::{DATASTREAM, DATASTREAMS, MANAGEMENT, VERSIONS};
use super::page::{Page, link, text};
use super::{XML, intake};
use crate::http::problem::Problem;
use crate::http::request::{Reply, RequestContext};
use crate::http::route::routes;

routes![
    fedora_list_datastreams: Anyone,
    fedora_datastream: Anyone,
    fedora_datastream_history: Anyone,
    fedora_add_datastream: Editor,
    fedora_modify_datastream: Editor,
    fedora_purge_datastream: Admin,
];

type Facts = Vec<(&'static str, String)>;

fn address(ctx: &RequestContext, object: &Object, id: &DatastreamId) -> String {
    format!("{}/datastreams/{}", ctx.app.site.object(object.pid()), utf8_percent_encode(id.as_str(), CONTROLS))
}

/// The fields of a datastream's profile. A URL location would give the content away, so only `full` access shows it.
async fn facts(ctx: &RequestContext, object: &Object, id: &DatastreamId, version: &Version) -> Result<Facts, Problem> {
    let (profile, traits, file) = (object.profile(id, version), object.traits(id), &version.file);
    let (location, location_type) = match file.url() {
        Some(url) => (if object.has_full(Some(id)) { ctx.app.site.public(url) } else { String::new() }, "URL"),
        None => (format!("{}+{id}+{}", object.pid(), profile.version_id), "INTERNAL_ID"),
    };
    let digest = profile.digest.as_ref();
    let mut facts = vec![
        ("dsLabel", file.label.clone().unwrap_or_default()),
        ("dsVersionID", profile.version_id.clone()),
        ("dsCreateDate", version.created.to_string()),
        ("dsState", traits.state.letter().into()),
        ("dsMIME", profile.mime_type.clone()),
        ("dsFormatURI", profile.format_uri.clone()),
        ("dsControlGroup", profile.group.letter().into()),
        ("dsSize", file.size.to_string()),
        ("dsVersionable", traits.versionable.to_string()),
        ("dsInfoType", String::new()),
        ("dsLocation", location),
        ("dsLocationType", location_type.into()),
        ("dsChecksumType", digest.map_or_else(|| ChecksumType(None).to_string(), |it| it.kind.clone())),
        ("dsChecksum", digest.map(|it| it.value.clone()).filter(|it| !it.is_empty()).unwrap_or_else(|| "none".into())),
    ];
    if ctx.is_on("validateChecksum") {
        // Validation reads all of the content, so a cheap request is costly to serve. Only staff may ask for it.
        ctx.caller.require(Role::Editor)?;
        let is_valid = match (file.url(), digest.and_then(|it| Some((it.algorithm()?, &it.value)))) {
            (Some(url), Some((algorithm, value))) => {
                intake::checksum_at(ctx, url, algorithm).await.is_some_and(|it| it.eq_ignore_ascii_case(value))
            }
            _ => ctx.fedora().has_valid_checksum(object, id, version).await?,
        };
        facts.push(("dsChecksumValid", is_valid.to_string()));
    }
    facts.extend(profile.alt_ids.iter().map(|alternative| ("dsAltID", alternative.clone())));
    Ok(facts)
}

fn nested_profile(out: &mut Writer, object: &Object, id: &DatastreamId, prefix: &str, facts: &Facts) {
    out.open_spaced("datastreamProfile", &[("pid", object.pid().as_str()), ("dsID", id.as_str())]);
    facts.iter().for_each(|(name, value)| out.leaf(&format!("{prefix}{name}"), value));
    out.close("datastreamProfile");
}

/// List an object's datastreams
///
/// It takes `format`, `asOfDateTime` and `profiles`, and with profiles also `dsState` and `validateChecksum`.
#[utoipa::path(get, path = "/fedora/objects/{pid}/datastreams", responses((status = 200, description = "objectDatastreams", content(("text/xml"), ("text/html")))))]
pub(super) async fn fedora_list_datastreams(ctx: RequestContext) -> Reply {
    let as_of = ctx.as_of_date()?;
    let object = ctx.fedora().as_of(ctx.fedora_object().await?, as_of).await?;
    if !ctx.wants_xml() {
        return index(&ctx, &object, as_of, Page::new("List Datastreams HTML Presentation", "List Datastreams"));
    }
    let (has_profiles, state, mut profiles) = (ctx.is_on("profiles"), ctx.param::<Activity>("dsState")?, Vec::new());
    for (id, version) in object.fedora_datastreams().filter(|_| has_profiles) {
        if state.is_none_or(|state| state == object.traits(id).state) {
            profiles.push((id, facts(&ctx, &object, id, version).await?));
        }
    }
    let as_of = as_of.map(|time| time.to_string());
    let attributes = [
        ("xmlns:apim", has_profiles.then_some(MANAGEMENT)),
        ("pid", Some(object.pid().as_str())),
        ("asOfDateTime", as_of.as_deref()),
        ("baseURL", Some(ctx.app.site.base())),
    ];
    DATASTREAMS.send(&ctx, &attributes, |out| {
        profiles.iter().for_each(|(id, facts)| nested_profile(out, &object, id, "apim:", facts));
        for (id, version) in object.fedora_datastreams().filter(|_| !has_profiles) {
            let (label, profile) = (version.file.label.as_deref().unwrap_or_default(), object.profile(id, version));
            out.empty("datastream", &[("dsid", id.as_str()), ("label", label), ("mimeType", &profile.mime_type)]);
        }
    })
}

pub(super) fn index(ctx: &RequestContext, object: &Object, as_of: Option<Timestamp>, page: Page) -> Reply {
    let query = as_of.map(|time| format!("?asOfDateTime={time}")).unwrap_or_default();
    let rows = object.fedora_datastreams().map(|(id, version)| {
        let (address, mime_type) = (address(ctx, object, id), object.profile(id, version).mime_type.clone());
        let content =
            if object.has_full(Some(id)) { link("Content", format!("{address}/content{query}")) } else { text("") };
        vec![
            link(id, address + &query),
            text(version.file.label.as_deref().unwrap_or_default()),
            text(mime_type),
            content,
        ]
    });
    page.about(ctx, object).table(&["Datastream ID", "Label", "MIME type", ""], rows).send(ctx)
}

/// Read a datastream's profile
///
/// It takes `format`, `asOfDateTime` and `validateChecksum`.
#[utoipa::path(get, path = "/fedora/objects/{pid}/datastreams/{dsid}", responses((status = 200, description = "datastreamProfile", content(("text/xml"), ("text/html")))))]
async fn fedora_datastream(ctx: RequestContext) -> Reply {
    let (object, id, as_of) = (ctx.fedora_object().await?, ctx.fedora_dsid()?, ctx.as_of_date()?);
    if ctx.wants_xml() {
        return Ok(HttpResponse::Ok().content_type(XML).body(profile(&ctx, &object, &id, as_of).await?));
    }
    let (version, address) = (ctx.fedora().version(&object, &id, as_of).await?, address(&ctx, &object, &id));
    let content = link("Content", format!("{address}/content?asOfDateTime={}", version.created));
    let page = Page::new("Datastream Profile HTML Presentation", "Datastream Profile View").about(&ctx, &object);
    let page =
        page.table(&["Datastream ID", "", ""], [vec![text(&id), content, link("History", address + "/history")]]);
    page.facts(facts(&ctx, &object, &id, &version).await?).send(&ctx)
}

async fn profile(
    ctx: &RequestContext,
    object: &Object,
    id: &DatastreamId,
    as_of: Option<Timestamp>,
) -> Result<String, Problem> {
    let facts = facts(ctx, object, id, &*ctx.fedora().version(object, id, as_of).await?).await?;
    let as_of = as_of.map(|time| time.to_string());
    let attributes =
        [("pid", Some(object.pid().as_str())), ("dsID", Some(id.as_str())), ("dateTime", as_of.as_deref())];
    Ok(DATASTREAM.write(ctx, &attributes, |out| out.leaves(facts)))
}

/// List a datastream's versions, newest first
#[utoipa::path(get, path = "/fedora/objects/{pid}/datastreams/{dsid}/history", responses((status = 200, description = "datastreamHistory", content(("text/xml"), ("text/html")))))]
async fn fedora_datastream_history(ctx: RequestContext) -> Reply {
    let (object, id, mut all) = (ctx.fedora_object().await?, ctx.fedora_dsid()?, Vec::new());
    for version in ctx.fedora().versions(&object, &id).await?.iter().rev() {
        all.push(facts(&ctx, &object, &id, version).await?);
    }
    if !ctx.wants_xml() {
        let page = Page::new("Datastream History HTML Presentation", "Datastream History View").about(&ctx, &object);
        return all.into_iter().fold(page, Page::facts).send(&ctx);
    }
    VERSIONS.send(&ctx, &[("pid", Some(object.pid().as_str())), ("dsID", Some(id.as_str()))], |out| {
        all.iter().for_each(|facts| nested_profile(out, &object, &id, "", facts));
    })
}

/// Add a datastream, or a version of one
///
/// The content is the body, its first file, or what is at `dsLocation`. It takes `controlGroup`, `dsLabel`, `mimeType`,
/// `formatURI`, `altIDs`, `dsState`, `versionable`, `checksumType`, `checksum` and `logMessage`.
#[utoipa::path(post, path = "/fedora/objects/{pid}/datastreams/{dsid}", request_body(content(("*/*"))),
    responses((status = 201, description = "datastreamProfile", content_type = "text/xml")),
)]
async fn fedora_add_datastream(mut ctx: RequestContext) -> Reply {
    let (object, id, mut change) = (ctx.fedora_object().await?, ctx.datastream_id()?, asked_change(&ctx)?);
    change.group = ctx.param("controlGroup")?.or(Some(ControlGroup::Inline));
    (change.state, change.versionable) = (change.state.or(Some(Activity::Active)), change.versionable.or(Some(true)));
    change.checksum =
        change.checksum.take().filter(|_| change.checksum_type.is_some() || object.datastream(&id).is_some());
    if object.datastream(&id).is_none() {
        change.checksum_type.get_or_insert(ctx.app.repository.default_checksum());
    }
    let profile = put(&mut ctx, &object, &id, change).await?;
    Ok(HttpResponse::Created()
        .insert_header((header::LOCATION, address(&ctx, &object, &id)))
        .content_type(XML)
        .body(profile))
}

/// Change a datastream
///
/// It takes the parameters for adding a datastream, and `ignoreContent` and `lastModifiedDate`.
/// What is not sent keeps its value, except `altIDs`.
#[utoipa::path(put, path = "/fedora/objects/{pid}/datastreams/{dsid}", request_body(content(("*/*"))),
    responses((status = 200, description = "datastreamProfile", content_type = "text/xml")),
)]
async fn fedora_modify_datastream(mut ctx: RequestContext) -> Reply {
    let (object, id, mut change) = (ctx.fedora_object().await?, ctx.fedora_dsid()?, asked_change(&ctx)?);
    ctx.fedora().version(&object, &id, None).await?;
    change.last_modified = ctx.date("lastModifiedDate")?;
    Ok(HttpResponse::Ok().content_type(XML).body(put(&mut ctx, &object, &id, change).await?))
}

fn asked_change(ctx: &RequestContext) -> Result<DatastreamChange, Problem> {
    let mut change = DatastreamChange::default();
    (change.label, change.format_uri, change.message) =
        (ctx.owned("dsLabel"), ctx.owned("formatURI"), ctx.owned("logMessage"));
    (change.state, change.versionable) = (ctx.param("dsState")?, ctx.switch("versionable"));
    change.alt_ids = ctx.query.iter().filter(|(name, _)| name == "altIDs").map(|(_, value)| value.clone()).collect();
    change.mime_type = ctx.given("mimeType").map(String::from);
    change.checksum_type = match ctx.given("checksumType") {
        Some(name) if name.eq_ignore_ascii_case("DEFAULT") => Some(ctx.app.repository.default_checksum()),
        _ => ctx.param("checksumType")?,
    };
    let is_value = |text: &&str| !["none", ContentDigest::UNREADABLE].contains(text);
    change.checksum = ctx.given("checksum").filter(is_value).map(String::from);
    Ok(change)
}

/// Stores the change, with any content from the body or from `dsLocation`. Returns the datastream's new profile as XML.
async fn put(
    ctx: &mut RequestContext,
    object: &Object,
    id: &DatastreamId,
    mut change: DatastreamChange,
) -> Result<String, Problem> {
    let current = object.datastream(id).map(|version| (version, object.profile(id, version)));
    let is_reference =
        current.as_ref().map(|(_, it)| it.group).or(change.group).is_some_and(ControlGroup::is_reference);
    let (sent, is_ignored) = (intake::body(ctx, None).await?, ctx.is_on("ignoreContent"));
    change.mime_type = change.mime_type.take().or(sent.declared_type);
    // Clients echo the internal `dsLocation` (`PID+DSID+VERSION`) from a profile, so such a value is ignored.
    let location =
        ctx.given("dsLocation").map(str::trim).filter(|it| !it.starts_with(&format!("{}+{id}+", object.pid())));
    change.content = match location {
        Some(url) if is_reference => {
            let is_file = url.starts_with("file:")
                && current.as_ref().map_or(change.group, |(_, it)| Some(it.group)) == Some(ControlGroup::External);
            if !is_file && !url::Url::parse(url).is_ok_and(|url| ["http", "https", "ftp"].contains(&url.scheme())) {
                return Err(InvalidValue::new(
                    "dsLocation",
                    url,
                    "an http or https URL, or for groups M and E a file: URL",
                )
                .into());
            }
            Some(NewContent::At(ctx.app.site.stored(url)))
        }
        _ if is_ignored || is_reference => None,
        Some(url) => Some(NewContent::Staged(Box::new(
            intake::fetch(ctx, url, change.mime_type.as_deref().unwrap_or_default()).await?,
        ))),
        None => sent.content.map(|content| NewContent::Staged(Box::new(content))),
    };
    let kept = current.as_ref().and_then(|(_, profile)| profile.digest.as_ref()?.algorithm());
    let algorithm = change.checksum_type.map_or(kept, |ChecksumType(asked)| asked);
    let url = match &change.content {
        Some(NewContent::At(url)) => Some(url.as_str()),
        Some(NewContent::Staged(_)) => None,
        None => current.as_ref().and_then(|(version, _)| version.file.url()).filter(|_| algorithm != kept),
    };
    if let Some((url, algorithm)) = url.zip(algorithm) {
        change.fetched_checksum = intake::checksum_at(ctx, url, algorithm).await;
    }
    profile(ctx, &ctx.fedora().put_datastream(object.pid(), id, change).await?, id, None).await
}

/// Purge a datastream's versions
///
/// All, or those from `startDT` to `endDT`.
#[utoipa::path(delete, path = "/fedora/objects/{pid}/datastreams/{dsid}",
    responses((status = 200, description = "The dates of the versions", content_type = "application/json")),
)]
async fn fedora_purge_datastream(ctx: RequestContext) -> Reply {
    let bound = |name, otherwise| ctx.date(name).map(|date| date.unwrap_or(Timestamp::from_millis(otherwise)));
    let (dates, message) = (bound("startDT", i64::MIN)?..=bound("endDT", i64::MAX)?, ctx.owned("logMessage"));
    let purged = ctx.fedora().purge_datastream(&ctx.fedora_pid()?, &ctx.datastream_id()?, dates, message).await?;
    Ok(HttpResponse::Ok().json(Vec::from_iter(purged.into_iter().map(short_date))))
}
