//! The responses to the six OAI-PMH verbs.

use repo_core::formats::xml::Writer;
use repo_core::{HarvestCursor, HarvestWindow, Listing};
use serde::{Deserialize, Serialize};

use super::fault::{Fault, Stop};
use super::records::{Format, PREFIXES, Records, write_header, write_record};
use super::request::{Request, Start};
use super::token::Progress;
use super::{NAMESPACE, endpoint, sets};
use crate::app::App;

/// A page of very large records ends early, once it is past this size.
const PAGE_BYTES: usize = 8 << 20;

pub(super) async fn answer(app: &App, request: Request<'_>, xml: &mut Writer) -> Result<(), Stop> {
    match request {
        Request::Identify => identify(app, xml).await,
        Request::ListMetadataFormats { identifier } => list_formats(app, identifier, xml).await,
        Request::ListSets { token } => sets::list(app, token, xml).await,
        Request::GetRecord { identifier, prefix } => get_record(app, identifier, prefix, xml).await,
        Request::List { with_metadata, start } => list(app, begin(app, with_metadata, start).await?, xml).await,
    }
}

async fn identify(app: &App, xml: &mut Writer) -> Result<(), Stop> {
    xml.open("Identify", &[]);
    xml.leaf("repositoryName", &app.disseminator.settings().name);
    xml.leaf("baseURL", &endpoint(app));
    xml.leaf("protocolVersion", "2.0");
    xml.leaf("adminEmail", &app.admin_email);
    xml.leaf("earliestDatestamp", &app.repository.earliest_datestamp().await?.to_seconds_string());
    xml.leaf("deletedRecord", "persistent");
    xml.leaf("granularity", "YYYY-MM-DDThh:mm:ssZ");
    xml.leaf("compression", "gzip");
    xml.open("description", &[]);
    let scheme = format!("{NAMESPACE}oai-identifier");
    xml.open("oai-identifier", &Writer::root_attributes(&scheme, &format!("{scheme} {scheme}.xsd")));
    xml.leaf("scheme", "oai");
    xml.leaf("repositoryIdentifier", app.addresses().repository_identifier());
    xml.leaf("delimiter", ":");
    let first = app.repository.listings(&HarvestWindow::default(), None, 1).await?.items.pop();
    let sample = first.map_or_else(|| "example:1".parse(), |listing| Ok(listing.pid))?;
    xml.leaf("sampleIdentifier", &app.addresses().oai_identifier(&sample));
    ["oai-identifier", "description", "Identify"].into_iter().for_each(|name| xml.close(name));
    Ok(())
}

async fn listing(app: &App, identifier: &str) -> Result<Listing, Stop> {
    let pid = app.addresses().pid_of_oai_identifier(identifier).ok_or(Fault::IdDoesNotExist)?;
    Ok(app.repository.listing(&pid).await?.ok_or(Fault::IdDoesNotExist)?)
}

async fn list_formats(app: &App, identifier: Option<&str>, xml: &mut Writer) -> Result<(), Stop> {
    if let Some(identifier) = identifier
        && listing(app, identifier).await?.deleted
    {
        return Err(Fault::NoMetadataFormats.into());
    }
    xml.open("ListMetadataFormats", &[]);
    for (prefix, format) in PREFIXES {
        let (namespace, schema) = format.vocabulary(app);
        xml.open("metadataFormat", &[]);
        xml.leaf("metadataPrefix", prefix);
        xml.leaf("schema", &schema);
        xml.leaf("metadataNamespace", namespace);
        xml.close("metadataFormat");
    }
    xml.close("ListMetadataFormats");
    Ok(())
}

async fn get_record(app: &App, identifier: &str, prefix: &str, xml: &mut Writer) -> Result<(), Stop> {
    let (format, listing) = (Format::of_prefix(prefix)?, listing(app, identifier).await?);
    let object = app.repository.listed_objects(std::slice::from_ref(&listing)).await?.pop().flatten();
    xml.open("GetRecord", &[]);
    Records::new(app, format).write(xml, &listing, object.as_ref()).await?;
    xml.close("GetRecord");
    Ok(())
}

/// What a harvest lists, and its position. This is serialised in the resumption tokens that harvesters hold, so the
/// only compatible change is to add an optional field.
#[derive(Serialize, Deserialize)]
struct Place {
    with_metadata: bool,
    format: Format,
    window: HarvestWindow,
    after: Option<HarvestCursor>,
}

/// Fuzzing entry point: reads `bytes` as a request, as a resumption token and as a token's JSON.
/// Asserts that any accepted token yields a valid next token.
#[cfg(any(test, fuzzing))]
pub fn exercise(bytes: &[u8]) {
    let _ = Request::read(&crate::http::request::urlencoded::arguments(bytes));
    for token in [String::from_utf8_lossy(bytes).into_owned(), super::token::sealed(bytes)] {
        if let Ok(progress) = Progress::<Place>::from_token(&token) {
            let mut xml = Writer::document();
            progress.end_page(&mut xml, 100, true);
            let xml = xml.into_text();
            let next = xml.split(['<', '>']).nth(4).unwrap_or_default();
            assert!(Progress::<Place>::from_token(next).is_ok(), "{xml}");
        }
    }
}

async fn begin(app: &App, with_metadata: bool, start: Start<'_>) -> Result<Progress<Place>, Stop> {
    match start {
        Start::Resumed(token) => {
            let progress = Progress::<Place>::from_token(token)?;
            Some(progress).filter(|it| it.place.with_metadata == with_metadata).ok_or(Fault::BadResumptionToken.into())
        }
        Start::First { prefix, from, until, set } => {
            let format = Format::of_prefix(prefix)?;
            let Some(set) = set.map_or(Some(Vec::new()), sets::path) else { return Err(nothing(app, true).await) };
            let place = Place { with_metadata, format, window: HarvestWindow { from, until, set }, after: None };
            Ok(Progress { place, delivered: 0, total: None })
        }
    }
}

async fn nothing(app: &App, in_a_set: bool) -> Stop {
    match app.repository.sets(None, 1).await {
        Ok(sets) if in_a_set && sets.items.is_empty() => Fault::NoSetHierarchy.into(),
        Ok(_) => Fault::NoRecordsMatch.into(),
        Err(error) => error.into(),
    }
}

/// The listings that were written to a page, and whether more follow.
type Written = (Vec<Listing>, bool);

async fn write_dc(app: &App, place: &Place, xml: &mut Writer) -> Result<Written, Stop> {
    let page = app.repository.described_listings(&place.window, place.after.clone(), app.oai_page_size).await?;
    let mut written = Vec::new();
    for (listing, dc) in page.items {
        if xml.position() > PAGE_BYTES {
            return Ok((written, true));
        }
        write_record(app, xml, &listing, dc.as_deref());
        written.push(listing);
    }
    Ok((written, page.more))
}

async fn write_any(app: &App, place: &Place, xml: &mut Writer) -> Result<Written, Stop> {
    let mut page = app.repository.listings(&place.window, place.after.clone(), app.oai_page_size).await?;
    if !place.with_metadata {
        page.items.iter().for_each(|listing| write_header(app, xml, listing, listing.deleted));
        return Ok((page.items, page.more));
    }
    let mut records = Records::new(app, place.format);
    for (position, object) in app.repository.listed_objects(&page.items).await?.iter().enumerate() {
        if xml.position() > PAGE_BYTES {
            page.items.truncate(position);
            return Ok((page.items, true));
        }
        records.write(xml, &page.items[position], object.as_ref()).await?;
    }
    Ok((page.items, page.more))
}

async fn list(app: &App, mut progress: Progress<Place>, xml: &mut Writer) -> Result<(), Stop> {
    let place = &mut progress.place;
    let verb = if place.with_metadata { "ListRecords" } else { "ListIdentifiers" };
    xml.open(verb, &[]);
    let (written, has_more) = match (place.with_metadata, place.format) {
        (true, Format::Dc) => write_dc(app, place, xml).await?,
        _ => write_any(app, place, xml).await?,
    };
    let Some(last) = written.last() else { return Err(nothing(app, !place.window.set.is_empty()).await) };
    place.after = Some(last.cursor());
    if has_more && progress.delivered == 0 {
        progress.total = app.repository.count_listings(&place.window).await?;
    }
    progress.end_page(xml, written.len(), has_more);
    xml.close(verb);
    Ok(())
}
