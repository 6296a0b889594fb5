//! A book bag item from another repository, which is known only by the address of its asset action package.

use bytes::Bytes;
use repo_core::formats::dc::DcElement;
use repo_core::formats::xml::parse_document;
use repo_core::formats::{records, text};
use repo_core::{RemoteAction, RemoteGroup, package};

use super::{Basis, Item, PhotoSize};
use crate::dispatch::offer::{LARGE_PICTURES, SMALL_PICTURES};
use crate::dispatch::subject::Services;
use crate::remote::entities::entity;
use crate::{Addresses, DisseminationError, OutboundError};

/// The size limit for each of the package, its record and its label.
const MAX_DOCUMENT_BYTES: usize = 1 << 20;
const MAX_LABEL_CHARS: usize = 1000;

pub(super) struct ForeignPackage {
    groups: Vec<RemoteGroup>,
    /// The package's `assetActions` element, as XML.
    pub(super) fragment: String,
}

impl ForeignPackage {
    fn action(&self, name: &str) -> Option<&RemoteAction> {
        self.groups.iter().flat_map(|group| &group.actions).find(|action| action.name.as_str() == name)
    }

    pub(super) fn picture(&self, size: PhotoSize) -> Option<&str> {
        let small = SMALL_PICTURES.iter().filter(|_| size == PhotoSize::Thumbnail);
        let mut actions = small.chain(&LARGE_PICTURES).filter_map(|name| self.action(name));
        actions.find(|it| it.format.matches("image/*") && !it.format.is_xml()).map(|action| action.url.as_str())
    }
}

pub(super) async fn fetch(services: &Services, url: &str, limit: usize) -> Result<Bytes, DisseminationError> {
    services.remote_cache.allowed_content(url, limit).await.map_err(|cause| match cause {
        OutboundError::NotAllowed(_) => DisseminationError::Disallowed(cause),
        cause => DisseminationError::Unfetched { what: format!("{url:.200}"), cause },
    })
}

pub(super) async fn item(services: &Services, url: &str) -> Result<Item, DisseminationError> {
    let root = parse_document(&fetch(services, url, MAX_DOCUMENT_BYTES).await?, entity).ok();
    let element = root.as_ref().and_then(|root| root.find(&|it| it.local_name() == "assetActions"));
    let package =
        element.and_then(|it| Some(ForeignPackage { groups: package::groups(it)?, fragment: it.to_fragment() }));
    let package = package.ok_or(DisseminationError::Unreadable("that address gives no asset action package".into()))?;

    let get = async |name| Some(fetch(services, &package.action(name)?.url, MAX_DOCUMENT_BYTES).await);
    let (record, label) = tokio::join!(get("getDCRecord"), get("getLabel"));
    let read = |bytes: Bytes| Some(records::within(&parse_document(&bytes, entity).ok()?).pop()?.dc);
    let (dc, record_fault) = match record.map(|fetched| fetched.map(read)) {
        None => Default::default(),
        Some(Ok(Some(dc))) => (dc, None),
        Some(Ok(None)) => (Default::default(), Some("its record cannot be read".to_owned())),
        Some(Err(_)) => (Default::default(), Some("its record could not be fetched".to_owned())),
    };
    let label = label
        .and_then(Result::ok)
        .map(|bytes| Vec::from_iter(text::decode(&bytes, None).text.split_whitespace()).join(" "));
    let label = label.as_deref().filter(|it| !it.is_empty()).or(dc.first(DcElement::Title)).unwrap_or(url);

    let address = |name| package.action(name).map(|action| action.url.clone());
    let picture = |size: PhotoSize| {
        let proxy = format!("{}/bag/picture", services.settings.addresses.base());
        package.picture(size).map(|_| Addresses::with_query(proxy, [("item", url), ("size", size.name())]))
    };
    Ok(Item {
        page: address("getWebView"),
        website: address("getWebView"),
        thumbnail: picture(PhotoSize::Thumbnail),
        screen: picture(PhotoSize::Screen),
        zoom: address("getDynamicView"),
        held_at: reqwest::Url::parse(url).ok().and_then(|url| url.host_str().map(String::from)),
        record_fault,
        ..Item::new(url, format!("{label:.MAX_LABEL_CHARS$}"), dc.clone(), Basis::Package(package))
    })
}
