//! Derives an object's description and relations from its datastreams. No datastream is written here: Fedora's clients
//! keep those consistent themselves, and would treat a version that they did not create as a conflict.

use bytes::Bytes;

use super::RemarkKind;
use super::relationships::fault_of;
use super::work::PendingWrite;
use crate::error::FedoraError;
use crate::formats::MetadataError;
use crate::formats::dc::{DcElement, DcRecord};
use crate::formats::mods::Mods;
use crate::formats::rels::{self, Relation};
use crate::model::change::Edit;
use crate::repository::read::content::{HYDRA_DESCRIPTION, sized};
use crate::{DatastreamId, Error, MAX_FIELD_VALUES};

impl PendingWrite<'_> {
    /// Parses a datastream as this write leaves it. `Ok(Err(..))` means that its content is too large or unparsable.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        id: &DatastreamId,
        parse: impl FnOnce(Bytes) -> Result<T, MetadataError> + Send + 'static,
    ) -> Result<Result<Option<T>, MetadataError>, Error> {
        match self.metadata(id).await {
            Ok(Some(bytes)) => sized(bytes.len() as u64, move || Ok(parse(bytes).map(Some))).await,
            Ok(None) => Ok(Ok(None)),
            Err(Error::Metadata { source, .. }) => Ok(Err(source)),
            Err(other) => Err(other),
        }
    }

    /// Handles a parse failure. Content that a client has just sent is refused; content that was already in this or
    /// another repository is kept, with a warning, and treated as empty.
    fn or_empty<T: Default>(&mut self, id: &DatastreamId, read: Result<Option<T>, MetadataError>) -> Result<T, Error> {
        match read {
            Ok(value) => Ok(value.unwrap_or_default()),
            Err(source) if !self.is_lenient && self.has_changed(id) => Err(Error::Metadata { id: id.clone(), source }),
            Err(source) => {
                self.remark(RemarkKind::Warning, format!("{id} is kept, but cannot be read: {source}"));
                Ok(T::default())
            }
        }
    }

    /// Derives the Dublin Core record. Hydra leaves DC nearly empty, so a record without a title is filled from MODS.
    pub(super) async fn describe(&mut self) -> Result<(), Error> {
        let sources = [DatastreamId::DC, DatastreamId::MODS, HYDRA_DESCRIPTION];
        if !sources.iter().any(|id| self.has_changed(id)) {
            return Ok(());
        }
        let read =
            self.read(&DatastreamId::DC, |bytes| DcRecord::parse(&bytes).map(|it| (it.dc, it.qualifiers))).await?;
        let ((mut dc, of_dc), mut of_mods) = (self.or_empty(&DatastreamId::DC, read)?, None);
        for id in &sources[1..] {
            let read = self.read(id, |bytes| Mods::parse(&bytes).map(|mods| (mods.to_dc(), mods.qualifiers()))).await?;
            let Ok(Some((derived, qualifiers))) = read else { continue };
            of_mods.get_or_insert(qualifiers);
            if dc.first(DcElement::Title).is_none() && !self.record().keeps_back()(id) {
                let lacking = Vec::from_iter(derived.iter().filter(|(element, _)| dc.first(*element).is_none()));
                lacking.into_iter().for_each(|(element, values)| dc.set(element, values.to_vec()));
            }
        }
        self.draft.set_description(dc, of_mods, of_dc);
        Ok(())
    }

    pub(super) async fn relate(&mut self) -> Result<(), Error> {
        let (outer, inner) = (&DatastreamId::RELS_EXT, &DatastreamId::RELS_INT);
        if self.has_changed(outer) {
            let pid = self.record().pid.clone();
            let read = self.read(outer, move |bytes| rels::parse(&bytes, &pid)).await?;
            let is_unheld = self.record().datastreams.get(outer).is_some_and(|it| it.file.unheld.is_some());
            if self.is_lenient && (read.is_err() || is_unheld) {
                self.restrict("its RELS-EXT cannot be read, and may have restricted access");
            }
            let relations = self.or_empty(outer, read)?;
            self.check(outer, relations.iter().collect())?;
            if *relations != *self.record().relations {
                self.draft.push(Edit::Relations(relations.into()));
            }
        }
        if self.has_changed(inner) {
            let pid = self.record().pid.clone();
            let read = self.read(inner, move |bytes| rels::parse_inner(&bytes, &pid)).await?;
            let relations = self.or_empty(inner, read)?;
            self.check(inner, relations.iter().map(|(_, relation)| relation).collect())?;
            self.draft.push(Edit::InnerRelations(relations));
        }
        Ok(())
    }

    fn check(&self, id: &DatastreamId, relations: Vec<&Relation>) -> Result<(), Error> {
        if relations.len() > MAX_FIELD_VALUES {
            return Err(Error::TooLarge { what: "the number of relations", limit: MAX_FIELD_VALUES });
        }
        match relations.into_iter().filter(|_| !self.is_lenient).find_map(|relation| fault_of(id, relation)) {
            Some(fault) => Err(FedoraError::Invalid { id: id.clone(), fault }.into()),
            None => Ok(()),
        }
    }
}
