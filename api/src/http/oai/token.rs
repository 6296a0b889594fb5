//! Resumption tokens. A token is the whole state of its harvest, so the server keeps none.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use repo_core::Digest;
use repo_core::formats::xml::Writer;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::fault::Fault;

/// The length of a token's checksum: enough to detect a truncated or mistyped token.
/// Forging a token gains nothing, as every harvest is public.
const CHECK_BYTES: usize = 4;

/// The state in a resumption token. `Place` says what is being listed and where to resume.
#[derive(Serialize, Deserialize)]
pub(super) struct Progress<Place> {
    pub(super) place: Place,
    pub(super) delivered: u64,
    /// The size of the whole list, if known. It is counted once, on the first page.
    pub(super) total: Option<u64>,
}

impl<Place: Serialize + DeserializeOwned> Progress<Place> {
    pub(super) fn from_token(token: &str) -> Result<Self, Fault> {
        let read = || {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(token.trim()).ok()?;
            let (check, json) = bytes.split_at_checked(CHECK_BYTES)?;
            serde_json::from_slice(json).ok().filter(|_| Digest::of(json).as_bytes().starts_with(check))
        };
        read().ok_or(Fault::BadResumptionToken)
    }

    /// Writes the `resumptionToken` after a page of `count` items.
    /// A list that fits on one page has no token, and the last of several pages has an empty one.
    pub(super) fn end_page(mut self, xml: &mut Writer, count: usize, has_more: bool) {
        let cursor = self.delivered.to_string();
        if self.delivered == 0 && !has_more {
            return;
        }
        self.delivered = self.delivered.saturating_add(count as u64);
        // Writes can lengthen a list, and some harvesters stop on reaching its stated size.
        let size = match has_more {
            true => self.total.map(|total| total.max(self.delivered.saturating_add(1))),
            false => Some(self.delivered),
        };
        let size = size.map(|size| size.to_string());
        let attributes =
            size.iter().map(|size| ("completeListSize", size.as_str())).chain([("cursor", cursor.as_str())]);
        let token = if has_more { self.to_token() } else { String::new() };
        xml.element("resumptionToken", &attributes.collect::<Vec<_>>(), &token);
    }

    fn to_token(&self) -> String {
        sealed(&serde_json::to_vec(self).unwrap_or_default())
    }
}

pub(super) fn sealed(json: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode([&Digest::of(json).as_bytes()[..CHECK_BYTES], json].concat())
}
