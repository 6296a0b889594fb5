//! Persistent addresses: ARKs, tombstones of withdrawn or purged objects, and the PIDs for a sitemap.

use futures_util::future::try_join_all;

use super::{Filter, Page, Repository, Submission};
use crate::access::rule::VisibilityKey;
use crate::formats::dc::DcElement;
use crate::store::Scope;
use crate::{Ark, Audience, Caller, DatastreamId, DocumentKind, Error, Naan, Object, Pid, State, Timestamp};

/// The name of a setting that exists only while every object has an ARK.
const ALL_MINTED: &str = "arks_minted";
const MINTED_AT_ONCE: usize = 128;

/// What the public may know of an object that they could once see.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Tombstone {
    /// When the object stopped being public.
    pub since: Timestamp,
    /// The object as the public last saw it, or `None` if it has been purged or that version is restricted.
    pub object: Option<Object>,
}

fn has_same_name(one: &Object, other: &Object) -> bool {
    one.label() == other.label() && one.dc().values(DcElement::Creator) == other.dc().values(DcElement::Creator)
}

impl Repository {
    /// Sets the NAAN under which ARKs are minted. With one, every write gives an ARK to a local object that has none.
    pub fn with_naan(self, naan: Option<Naan>) -> Self {
        Self { naan, ..self }
    }

    /// Gives an ARK to each object that was made while there was no NAAN. It is called once after each start.
    pub async fn mint_missing_arks(&self) -> Result<(), Error> {
        let (system, mut after) = (Caller::system(), None);
        let is_done = self.catalog.document(DocumentKind::Setting, ALL_MINTED).await?.is_some();
        if is_done == self.naan.is_some() {
            return Ok(());
        }
        while self.naan.is_some() {
            let page = self.list(&system, &Filter::default(), after, MINTED_AT_ONCE).await?;
            try_join_all(
                page.items.iter().filter(|object| object.ark().is_none()).map(|object| self.mint_ark(object.pid())),
            )
            .await?;
            after = page.items.last().map(|object| object.pid().clone());
            if !page.more {
                break;
            }
        }
        self.set_document(&system, DocumentKind::Setting, ALL_MINTED, self.naan.as_ref().map(Naan::as_str)).await
    }

    pub(crate) async fn mint_ark(&self, pid: &Pid) -> Result<(), Error> {
        let minting = Submission { message: Some("Mint an ARK".into()), ..Submission::default() };
        match self.update(&Caller::system(), pid, minting, &|_| true).await {
            Err(Error::ObjectNotFound(_)) => Ok(()),
            minted => minted.map(drop),
        }
    }

    /// The PID that an ARK was given to. The object may have been purged, and no access rule is checked.
    pub async fn resolve(&self, ark: &Ark) -> Result<Option<Pid>, Error> {
        Ok(self.catalog.pid_of_ark(ark).await?)
    }

    /// The tombstone of an object that was public and is withdrawn or purged, or `None` for any other PID.
    pub async fn tombstone(&self, pid: &Pid) -> Result<Option<Tombstone>, Error> {
        let Some(listing) = self.catalog.listing(pid).await?.filter(|listing| listing.deleted) else { return Ok(None) };
        let since = listing.datestamp;
        let object = match self.catalog.object(pid).await? {
            // An object created since then is a different one that reuses the PID.
            Some(now) if now.created > since => None,
            Some(now) if now.status.state != State::Withdrawn => return Ok(None),
            Some(now) => {
                let mut past = self.object_as_of(&Caller::system(), pid, since.plus_millis(-1)).await?.record;
                std::sync::Arc::make_mut(&mut past).access = now.access.clone();
                let now = Object::seen_by(&Caller::system(), now);
                // If staff have changed the label or creators since, the old ones count as a superseded version.
                Object::seen_by(&Caller::ANONYMOUS, past).filter(|past| {
                    now.is_some_and(|now| has_same_name(&now, past))
                        || self.history_audience(past, Some(&DatastreamId::DC)) == Audience::Public
                })
            }
            None => None,
        };
        Ok(Some(Tombstone { since, object }))
    }

    /// Whether an object that the public could once see is still here, but hidden from them. Harvesters are told as much.
    pub async fn was_public(&self, pid: &Pid) -> Result<bool, Error> {
        let Some(now) = self.catalog.object(pid).await?.filter(|now| !now.is_public()) else { return Ok(false) };
        Ok(self.catalog.listing(pid).await?.is_some_and(|listing| now.created <= listing.datestamp))
    }

    /// The PIDs of the objects that the public may see, in order.
    pub async fn public_pids(&self, after: Option<Pid>, limit: usize) -> Result<Page<Pid>, Error> {
        Ok(Page::of(
            self.catalog.pids(Scope::All, vec![VisibilityKey::Public], after, limit.saturating_add(1)).await?,
            limit,
        ))
    }
}
