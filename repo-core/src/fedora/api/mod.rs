//! The operations of Fedora 3's API. They use the same objects, access rules and commit path as every other API.

mod audit;
mod built_in;
mod checksums;
mod datastreams;
mod describe;
mod export;
mod find;
mod ingest;
mod objects;
mod policy;
mod relationships;
mod remarks;
mod work;

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;

pub use self::datastreams::{DatastreamChange, NewContent};
pub use self::export::{Export, ExportContext};
pub use self::find::{Field, FieldSearch};
pub use self::ingest::{Migrated, Migration};
pub use self::objects::ObjectChange;
pub use self::remarks::{Remark, RemarkKind};
use crate::fedora::object::targets;
use crate::fedora::properties::ChecksumType;
use crate::fedora::properties::vocabulary::DOWNLOAD_FILENAME;
use crate::formats::rels;
use crate::model::object::ObjectRecord;
use crate::repository::Repository;
use crate::repository::read::past::KnownVersions;
use crate::store::Mention;
use crate::{Caller, DatastreamId, Error, Object, Pid, Role, Timestamp, Version};

const VERSIONS_PER_BATCH: usize = 1000;

/// A handle for performing Fedora API operations as one caller. Obtained from [`Repository::fedora`].
#[derive(Clone, Copy)]
pub struct Fedora<'a> {
    repository: &'a Repository,
    caller: &'a Caller,
    unmodified_since: Option<Timestamp>,
}

/// A datastream's content as a particular caller may read it.
#[derive(Debug)]
pub enum DatastreamContent {
    /// A stored version, to be served unchanged.
    Stored(Arc<Version>),
    /// XML generated for this request: a built-in object's datastream, or relations without their hidden targets.
    Made(String),
}

impl Repository {
    /// The configured checksum type for datastreams whose client names none.
    pub fn default_checksum(&self) -> ChecksumType {
        self.default_checksum
    }

    /// Returns a handle for performing Fedora API operations as `caller`.
    pub fn fedora<'a>(&'a self, caller: &'a Caller) -> Fedora<'a> {
        Fedora { repository: self, caller, unmodified_since: None }
    }
}

impl Fedora<'_> {
    /// Makes each write fail if the object, or the datastream that the write names, was changed after this time.
    pub fn if_unmodified_since(self, unmodified_since: Option<Timestamp>) -> Self {
        Self { unmodified_since, ..self }
    }

    /// Checks the time given to [`Self::if_unmodified_since`]. Every write does so under the object's lock; a caller
    /// can also check beforehand, to avoid a wasted upload.
    pub fn require_unmodified(&self, object: &Object, id: Option<&DatastreamId>) -> Result<(), Error> {
        let modified = id.map_or(Some(object.modified()), |id| object.datastream(id).map(|version| version.created));
        match modified.zip(self.unmodified_since) {
            Some((modified, since)) if modified > since => {
                Err(Error::PreconditionFailed { pid: object.pid().clone(), revision: object.revision() })
            }
            _ => Ok(()),
        }
    }

    /// Reads an object that the caller may see. Fedora's four built-in objects are found even if they were never
    /// stored.
    pub async fn object(&self, pid: &Pid) -> Result<Object, Error> {
        match self.repository.object(self.caller, pid).await {
            Err(absent @ Error::ObjectNotFound(_)) => built_in::object(self.caller, pid).ok_or(absent),
            found => found,
        }
    }

    /// The object with its datastreams as they were at `time`. Fedora versions nothing else, so the rest is current.
    pub async fn as_of(&self, mut object: Object, time: Option<Timestamp>) -> Result<Object, Error> {
        let Some(time) = time else { return Ok(object) };
        let (known, mut record) = (self.repository.known_versions(&object).await?, ObjectRecord::clone(&object.record));
        for (id, _) in object.record.datastreams.iter().filter(|(_, version)| version.created > time) {
            let past = self.repository.catalog.version_as_of(object.pid(), id, time).await?;
            match past.filter(|version| version.number > record.purged_through(id) && known.include(id, version)) {
                Some(version) => record.datastreams.insert(id.clone(), Arc::new(version)),
                None => record.datastreams.remove(id),
            };
        }
        object.record = Arc::new(record);
        Ok(object)
    }

    /// The version of a datastream that was current at `time`, or the latest. It needs only the right to view the
    /// datastream, so use it for metadata, and [`Self::content`] for content.
    pub async fn version(
        &self,
        object: &Object,
        id: &DatastreamId,
        time: Option<Timestamp>,
    ) -> Result<Arc<Version>, Error> {
        let (pid, current) = (object.pid(), object.record.datastreams.get(id).filter(|_| object.rules_show(id)));
        let current = current.ok_or_else(|| Error::DatastreamNotFound { pid: pid.clone(), id: id.clone() })?;
        let Some(time) = time.filter(|time| *time < current.created) else { return Ok(current.clone()) };
        let past = self.repository.catalog.version_as_of(pid, id, time).await?;
        match past.filter(|version| version.number > object.record.purged_through(id)) {
            Some(version) if self.repository.is_known(object, id, &version).await? => Ok(Arc::new(version)),
            _ => Err(Error::VersionNotFound { pid: pid.clone(), id: id.clone() }),
        }
    }

    /// The versions of a datastream that the object's caller may know of, oldest first.
    pub async fn versions(&self, object: &Object, id: &DatastreamId) -> Result<Vec<Arc<Version>>, Error> {
        self.versions_among(object, id, &self.repository.known_versions(object).await?).await
    }

    async fn versions_among(
        &self,
        object: &Object,
        id: &DatastreamId,
        known: &KnownVersions<'_>,
    ) -> Result<Vec<Arc<Version>>, Error> {
        let current = self.version(object, id, None).await?;
        if !object.caller.is_staff() {
            return Ok(known.of(id).cloned().collect());
        }
        let (mut all, mut after) = (Vec::new(), object.record.purged_through(id));
        while after + 1 < current.number {
            let batch = self.repository.catalog.versions(object.pid(), id, after, VERSIONS_PER_BATCH).await?;
            after = batch.last().map_or(current.number, |version| version.number);
            all.extend(batch.into_iter().filter(|version| version.number < current.number).map(Arc::new));
        }
        all.push(current);
        Ok(all)
    }

    /// The creation times of all the datastream versions that the object's caller may know of.
    pub async fn change_dates(&self, object: &Object) -> Result<BTreeSet<Timestamp>, Error> {
        let (known, mut dates) = (self.repository.known_versions(object).await?, BTreeSet::new());
        for (id, _) in object.fedora_datastreams() {
            dates.extend(self.versions_among(object, id, &known).await?.iter().map(|version| version.created));
        }
        Ok(dates)
    }

    /// A datastream's content at `time`, or now. Needs full access. Relations can name hidden objects, so callers other
    /// than staff get only the current RELS-EXT and RELS-INT, without those relations.
    pub async fn content(
        &self,
        object: &Object,
        id: &DatastreamId,
        time: Option<Timestamp>,
    ) -> Result<DatastreamContent, Error> {
        let version = self.version(object, id, time).await?;
        object.require_full(Some(id))?;
        // A document that yielded no relations may have been unparsable and could say anything, so it is not served.
        let is_all = |shown: usize, read: usize| shown == read && read > 0;
        if let Some(markup) = built_in::content(object, id) {
            return Ok(DatastreamContent::Made(markup));
        } else if !id.holds_relations() || self.caller.is_staff() {
            return Ok(DatastreamContent::Stored(version));
        } else if object.record.datastreams.get(id) != Some(&version) {
            return Err(Error::VersionNotFound { pid: object.pid().clone(), id: id.clone() });
        } else if *id == DatastreamId::RELS_INT {
            let shown = self.repository.inner_relations(object, &mut Default::default()).await?;
            if is_all(shown.len(), object.record.fedora.inner_relations.len()) {
                return Ok(DatastreamContent::Stored(version));
            }
            let subjects =
                shown.into_iter().map(|(id, relation)| (format!("{}/{id}", object.pid().uri()), vec![relation]));
            return Ok(DatastreamContent::Made(rels::to_rdf(subjects).to_document()));
        }
        Ok(match self.repository.relations(object).await? {
            shown if is_all(shown.len(), object.record.relations.len()) => DatastreamContent::Stored(version),
            shown => DatastreamContent::Made(rels::to_document(object.pid(), &shown)),
        })
    }

    /// Reads a datastream's current content into memory. The caller must check its size first.
    pub async fn bytes(&self, object: &Object, id: &DatastreamId) -> Result<Bytes, Error> {
        match self.content(object, id, None).await? {
            DatastreamContent::Stored(version) => self.repository.bytes(&version.file).await,
            DatastreamContent::Made(markup) => Ok(markup.into()),
        }
    }

    /// The objects that point at `target` with `predicate`. For staff only, as a relation may be hidden from others.
    pub async fn subjects(&self, predicate: &str, target: &Pid) -> Result<Vec<Object>, Error> {
        self.caller.require(Role::Editor)?;
        let catalog = &self.repository.catalog;
        let pids = catalog.mentioning(Mention::Target(&target.uri()), None, usize::MAX).await?;
        let records = catalog.objects(pids).await?.into_iter().flatten();
        let related = records.filter(|record| targets(&record.relations, predicate).any(|pid| pid == *target));
        Ok(related.filter_map(|record| Object::seen_by(self.caller, record)).collect())
    }

    /// The download file name that RELS-INT gives a datastream, if any.
    pub fn download_name<'o>(&self, object: &'o Object, id: &DatastreamId) -> Option<&'o str> {
        let mut relations = object.record.fedora.inner_relations.iter();
        relations.find(|(of, it)| of == id && it.predicate() == DOWNLOAD_FILENAME).map(|(_, it)| it.target().text())
    }
}
