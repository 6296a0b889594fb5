//! Stores a book bag in its reader's cookies, so it needs no account and no storage on the server.

use std::io::{Read, Write};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use disseminators::ItemKey;
use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;

use crate::http::problem::{Code, Problem};
use crate::http::request::RequestContext;

const MAX_ITEMS: usize = 200;
/// The cookies that a bag is split across. Together they stay under the 8 kB that proxies allow a header.
const COOKIES: [&str; 2] = ["bag", "bag2"];
const COOKIE_BYTES: usize = 3500;
const MAX_PLAIN_BYTES: u64 = 512 << 10;
const KEPT_SECONDS: i64 = 90 * 86_400;

#[derive(Default)]
pub(super) struct Bag {
    keys: Vec<ItemKey>,
}

impl Bag {
    /// Reads the bag from the request's cookies. Cookies that cannot be decoded give an empty bag.
    pub(super) fn kept(ctx: &RequestContext) -> Self {
        let packed = String::from_iter(COOKIES.iter().filter_map(|name| ctx.app.cookies.get(ctx.headers(), name)));
        let (packed, mut lines) = (BASE64_URL_SAFE_NO_PAD.decode(packed).unwrap_or_default(), String::new());
        if DeflateDecoder::new(&*packed).take(MAX_PLAIN_BYTES).read_to_string(&mut lines).is_err() {
            return Self::default();
        }
        Self {
            keys: lines
                .lines()
                .take(MAX_ITEMS)
                .filter_map(|line| ItemKey::read(line, ctx.app.addresses()).ok())
                .collect(),
        }
    }

    /// A bag of the request's `item` parameters, or the reader's own bag if there are none.
    pub(super) fn asked(ctx: &RequestContext) -> Result<Self, Problem> {
        let mut bag = Self::default();
        for (_, text) in ctx.query.iter().filter(|(name, _)| name == "item") {
            bag.add(ItemKey::read(text, ctx.app.addresses())?)?;
        }
        Ok(if bag.keys.is_empty() { Self::kept(ctx) } else { bag })
    }

    pub(super) fn keys(&self) -> &[ItemKey] {
        &self.keys
    }

    pub(super) fn add(&mut self, key: ItemKey) -> Result<(), Problem> {
        if self.keys.contains(&key) {
            return Ok(());
        } else if self.keys.len() == MAX_ITEMS {
            return Err(
                Code::TooLarge.because(format_args!("a bag holds {MAX_ITEMS} items; save this one and empty it"))
            );
        }
        self.keys.push(key);
        Ok(())
    }

    pub(super) fn remove(&mut self, key: &ItemKey) {
        self.keys.retain(|own| own != key);
    }

    /// Moves an item to a place, counted from 1, or else to the nearer end of the bag.
    pub(super) fn place(&mut self, key: &ItemKey, to: usize) {
        if let Some(from) = self.keys.iter().position(|own| own == key) {
            let key = self.keys.remove(from);
            self.keys.insert(to.saturating_sub(1).min(self.keys.len()), key);
        }
    }

    /// The `Set-Cookie` values that store the bag. Fails if it does not fit in them.
    pub(super) fn cookies(&self, ctx: &RequestContext) -> Result<[String; 2], Problem> {
        let mut packer = DeflateEncoder::new(Vec::new(), Compression::best());
        let packed =
            self.keys.iter().try_for_each(|key| writeln!(packer, "{}", key.as_str())).and_then(|()| packer.finish());
        let packed = BASE64_URL_SAFE_NO_PAD.encode(packed.map_err(|cause| Code::Internal.because(cause))?);
        if packed.len() > COOKIES.len() * COOKIE_BYTES {
            return Err(Code::TooLarge.because("the bag has no room for more addresses; save it and empty it"));
        }
        let (first, second) = packed.split_at(packed.len().min(COOKIE_BYTES));
        Ok([(COOKIES[0], first), (COOKIES[1], second)]
            .map(|(name, part)| ctx.app.cookies.set(name, part, "/bag", KEPT_SECONDS)))
    }
}
