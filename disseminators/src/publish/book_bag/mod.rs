//! The book bag, in which a reader collects local objects and other repositories' packages. Both are described by their
//! actions alone, so that pages and exports treat them alike.

mod export;
mod foreign;
mod photo;
mod saved;

use std::str::FromStr;

use futures_util::{StreamExt, TryStreamExt, stream};
use percent_encoding::percent_decode_str;
use repo_core::formats::dc::{DcElement, DublinCore};
use repo_core::{Caller, Error, InvalidValue, Object, Pid, is_web_address};
use serde::Serialize;

pub use self::export::Export;
pub(crate) use self::export::PdfAlbum;
use self::foreign::ForeignPackage;
pub use self::photo::Photo;
use crate::dispatch::subject::Subject;
use crate::{Addresses, DisseminationError, Disseminator};

const MAX_ADDRESS_BYTES: usize = 2000;
const ITEMS_AT_ONCE: usize = 8;
/// The thumbnail size to request: twice a tile's side on the page, for high-density screens.
const TILE_SIDE: &str = "480";

/// The identifier of an item in a book bag.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ItemKey {
    /// An object in this repository.
    Object(Pid),
    /// The address of another repository's package.
    Package(String),
}

impl ItemKey {
    /// Reads a PID, any address of one of our objects, or the address of a package.
    pub fn read(text: &str, addresses: &Addresses) -> Result<Self, InvalidValue> {
        let text = text.trim();
        let path = text.strip_prefix(addresses.base());
        let own = path.and_then(|path| path.strip_prefix("/objects/").or(path.strip_prefix("/id/")));
        let is_plain = text.len() <= MAX_ADDRESS_BYTES && !text.contains(|c: char| c.is_whitespace() || c.is_control());
        let pid = match own.and_then(|rest| rest.split(['/', '?', '#']).next()) {
            Some(segment) => percent_decode_str(segment).decode_utf8_lossy().parse(),
            None if is_plain && is_web_address(text) => return Ok(Self::Package(text.to_owned())),
            None => text.parse(),
        };
        let expected = "a PID, or the address of a getAssetDefinition action in at most 2,000 bytes";
        pid.map(Self::Object).map_err(|_| InvalidValue::new("item", text, expected))
    }

    /// The PID or the address, in a form that [`Self::read`] accepts.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Object(pid) => pid.as_str(),
            Self::Package(url) => url,
        }
    }
}

/// What a page needs to show an object or a package. An address is `None` if it is not available to this caller.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Item {
    /// The item's [`ItemKey`], as text.
    pub key: String,
    /// The item's title.
    pub label: String,
    /// The item's first three creators and its date, on one line.
    pub byline: String,
    /// The item's Dublin Core record, which is empty if none could be read.
    pub dc: DublinCore,
    /// The address of the item's page in this repository, or of a foreign package's own web page.
    pub page: Option<String>,
    /// The address of the item's page at the repository that holds it.
    pub website: Option<String>,
    /// The address of the item's thumbnail.
    pub thumbnail: Option<String>,
    /// The address of the item's screen-sized picture.
    pub screen: Option<String>,
    /// The address of a viewer in which the item's picture can be zoomed.
    pub zoom: Option<String>,
    /// The source or host that holds the item, or `None` if this repository does.
    pub held_at: Option<String>,
    /// Why the item cannot be shown, if it is hidden, gone or unreachable.
    pub fault: Option<String>,
    /// Why `dc` is empty, if the item has a record that could not be fetched or parsed.
    pub record_fault: Option<String>,
    #[serde(skip)]
    basis: Basis,
}

enum Basis {
    Object(Object),
    Package(ForeignPackage),
    Lost(ItemKey),
}

impl Item {
    fn new(key: &str, label: String, dc: DublinCore, basis: Basis) -> Self {
        let first = |element, count| dc.values(element).iter().take(count).map(|value| value.text.as_str());
        let date = first(DcElement::Date, 1).map(|date| match date.parse::<jiff::Timestamp>() {
            Ok(_) => date.split('T').next().unwrap_or(date),
            Err(_) => date,
        });
        let byline = Vec::from_iter(first(DcElement::Creator, 3).chain(date)).join(" · ");
        let (page, website, thumbnail, screen, zoom, held_at, fault, record_fault) = Default::default();
        Self {
            key: key.to_owned(),
            label,
            byline,
            dc,
            page,
            website,
            thumbnail,
            screen,
            zoom,
            held_at,
            fault,
            record_fault,
            basis,
        }
    }
}

impl Subject<'_> {
    /// A remote object's page at its source.
    pub(crate) fn home(&self) -> Option<&str> {
        let own = self.object.origin()?.action("getWebView").map(|action| action.url.as_str());
        let identifiers = self.object.dc().values(DcElement::Identifier).iter().map(|value| value.text.as_str());
        own.into_iter().chain(identifiers).find(|it| is_web_address(it))
    }
}

impl Disseminator {
    /// Describes an object as an item. It does no I/O, so it is cheap enough to call for every object in a list.
    pub fn glance(&self, caller: &Caller, object: &Object) -> Result<Item, Error> {
        let subject = Subject::new(&self.services, caller, object, None)?;
        let page = subject.settings.addresses.persistent(object.pid());
        Ok(Item {
            website: if object.origin().is_some() { subject.home().map(String::from) } else { Some(page.clone()) },
            page: Some(page),
            thumbnail: Some(subject.url_with("getThumbSized", [("width", TILE_SIDE), ("height", TILE_SIDE)])),
            screen: subject.screen_call().map(|call| call.url()),
            zoom: subject.url("getDynamicView"),
            held_at: object.origin().map(|origin| origin.source.to_string()),
            ..Item::new(
                object.pid().as_str(),
                object.label().into(),
                object.dc().clone(),
                Basis::Object(object.clone()),
            )
        })
    }

    /// Reads the object, or fetches the package, that a key names. Fails if it is hidden, gone or unreachable.
    pub async fn item(&self, caller: &Caller, key: &ItemKey) -> Result<Item, DisseminationError> {
        match key {
            ItemKey::Object(pid) => Ok(self.glance(caller, &self.services.repository.object(caller, pid).await?)?),
            ItemKey::Package(url) => foreign::item(&self.services, url).await,
        }
    }

    /// Looks up each key, in order. An item that is hidden, gone or unreachable keeps its place, with its `fault` set.
    pub async fn items(&self, caller: &Caller, keys: &[ItemKey]) -> Result<Vec<Item>, DisseminationError> {
        let item = async |key: &ItemKey| {
            let fault = match self.item(caller, key).await {
                Err(DisseminationError::Repository(Error::ObjectNotFound(_))) => {
                    "it is gone, or needs a sign-in".into()
                }
                Err(
                    cause @ (DisseminationError::Unfetched { .. }
                    | DisseminationError::Disallowed(_)
                    | DisseminationError::Unreadable(_)),
                ) => cause.to_string(),
                other => return other,
            };
            let lost = Item::new(key.as_str(), key.as_str().into(), DublinCore::default(), Basis::Lost(key.clone()));
            Ok(Item { fault: Some(fault), ..lost })
        };
        stream::iter(keys).map(item).buffered(ITEMS_AT_ONCE).try_collect().await
    }

    /// Checks that a key may be added to a bag. Fails for a package on a host that the server may not call.
    pub fn admit(&self, key: &ItemKey) -> Result<(), DisseminationError> {
        match key {
            ItemKey::Object(_) => Ok(()),
            ItemKey::Package(url) => {
                self.services.remote_cache.outbound.check(url).map_err(DisseminationError::Disallowed)
            }
        }
    }
}

/// Which size of an item's picture is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PhotoSize {
    /// No larger than the configured thumbnail size.
    Thumbnail,
    /// No larger than the configured screen size.
    Screen,
}

impl PhotoSize {
    fn name(self) -> &'static str {
        if self == Self::Screen { "screen" } else { "thumbnail" }
    }
}

impl FromStr for PhotoSize {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let found = [Self::Thumbnail, Self::Screen].into_iter().find(|size| size.name() == text);
        found.ok_or_else(|| InvalidValue::new("size", text, "thumbnail or screen"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_address_of_our_own_object_is_its_pid() {
        let addresses = Addresses::new("https://example.org/repo", "example.org");
        let read = |text: &str| ItemKey::read(text, &addresses).ok();
        for own in ["/objects/a:b%252F/methods/getAssetDefinition?format=xml", "/id/a:b%252F#top"] {
            assert_eq!(read(&format!(" https://example.org/repo{own}")), read("a:b%2F"));
        }
        let other = "https://example.org/repository/objects/a:b";
        assert_eq!(read(other), Some(ItemKey::Package(other.into())));
        assert_eq!([read("https://example.org/a\nb"), read("file:///a"), read("")], [None, None, None]);
    }
}
