//! Creates an object from FOXML in one commit: either as Fedora's ingest does, or unaltered, for a migration.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::Arc;

use serde::Serialize;

use super::checksums::mismatch;
use super::datastreams::dublin_core;
use super::work::{PendingWrite, label};
use super::{Fedora, Remark, RemarkKind};
use crate::error::FedoraError;
use crate::fedora::foxml::{self, Extras, Foxml, FoxmlContent, FoxmlDatastream, FoxmlVersion};
use crate::fedora::properties::{AuditRecord, ContentDigest, ControlGroup, Profile, Site, Traits};
use crate::formats::dc::{self, DcElement, DcValue, DublinCore};
use crate::model::change::Edit;
use crate::repository::read::content::sized;
use crate::repository::staging::Body;
use crate::repository::write::submission::check_lines;
use crate::store::IoContext;
use crate::{Audience, DatastreamId, Digest, Error, File, Object, Pid, Role, Staged, Unheld};

/// Relations by which a collection names its members. In Trilby, the members name the collection instead.
const DOWNWARD_RELATIONS: [&str; 2] = ["#hasCollectionMember", "#hasMember"];

/// The options of [`Fedora::migrate`].
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Migration {
    /// Whether to check the object and report remarks without storing anything.
    pub is_dry_run: bool,
    /// Whether to mark versions whose content was not supplied as missing, instead of refusing the object.
    pub allows_missing: bool,
}

/// The outcome of migrating one object.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Migrated {
    /// The object's PID, which is the same as in Fedora.
    pub pid: Pid,
    /// False if an earlier run already migrated the object from the same FOXML.
    pub is_new: bool,
    /// What the person who runs the migration should know about the object.
    pub remarks: Vec<Remark>,
}

impl Fedora<'_> {
    /// Parses an uploaded FOXML document, and stages the content that is embedded in it. For staff only.
    pub async fn read_foxml(&self, document: Staged) -> Result<Foxml, Error> {
        self.caller.require(Role::Editor)?;
        let (Staged { file, body }, staging) = (document, self.repository.staging.clone());
        let read = sized(file.size, move || match &body {
            Body::Spooled(path) => foxml::read(std::fs::File::open(path).trying_to("open", path)?, &staging),
            Body::Inline(bytes) => foxml::read(Cursor::new(bytes), &staging),
            Body::Stored | Body::Unclaimed => Err(Error::NotHeld),
        });
        Ok(Foxml { digest: Some(file.digest), ..read.await? })
    }

    /// Creates an object from FOXML, as Fedora's ingest does. For staff only. Fails if the PID is taken or content is
    /// lacking. Trilby's own exports are accepted unaltered, so that they reproduce the same object.
    pub async fn ingest(
        &self,
        pid: &Pid,
        mut foxml: Foxml,
        site: &Site,
        message: Option<String>,
    ) -> Result<Object, Error> {
        if let Some(found) = foxml.pid.clone().filter(|found| found != pid) {
            return Err(FedoraError::OtherPid { asked: pid.clone(), found }.into());
        }
        let mut work = self.begin(pid, message.filter(|text| !text.is_empty())).await?;
        if !work.is_new() {
            return Err(Error::PidTaken(pid.clone()));
        }
        require_content(foxml.wanting())?;
        (work.is_lenient, foxml.modified) = (foxml.extras.is_some() && foxml.pid.is_some(), None);
        if !work.is_lenient {
            check_lines([&foxml.label, &foxml.properties.owner])?;
        }
        foxml.audit.extend(work.asked.message.as_ref().map(|_| AuditRecord::of("ingest", None)));
        work.take(foxml, site).await?;
        work.commit().await
    }

    /// The outcome of an earlier migration from the FOXML with digest `source`, so that content need not be sent again.
    /// `None` if the PID is unused; fails if the object has another source. For administrators only.
    pub async fn migrated(&self, pid: &Pid, source: Digest) -> Result<Option<Migrated>, Error> {
        self.caller.require(Role::Admin)?;
        let Some(object) = self.repository.find(self.caller, pid).await? else { return Ok(None) };
        if object.fedora_properties().source != Some(source) {
            return Err(FedoraError::OtherSource(pid.clone()).into());
        }
        // The earlier run may have stopped between committing the object and this step.
        self.recognise_collections(&object.record).await?;
        let is_restricted = object.record.access.own.view == Audience::Staff;
        let mut remarks = Vec::from_iter(
            is_restricted.then(|| Remark { kind: RemarkKind::Restricted, text: "it is for staff only".into() }),
        );
        for (id, _) in object.datastreams() {
            for version in self.versions(&object, id).await? {
                let key = foxml::version_key(id, &object.profile(id, &version).version_id);
                remarks.extend(version.file.unheld.as_ref().map(|why| Remark::on_unheld(&key, why)));
            }
        }
        Ok(Some(Migrated { pid: pid.clone(), is_new: false, remarks }))
    }

    /// Stores an object as it was in Fedora, with its dates and audit trail. For administrators only. Repeating it with
    /// the same FOXML is harmless; otherwise it fails if the PID is taken.
    pub async fn migrate(&self, mut foxml: Foxml, site: &Site, migration: Migration) -> Result<Migrated, Error> {
        self.caller.require(Role::Admin)?;
        let pid = foxml.pid.clone().ok_or_else(|| FedoraError::BadDocument("it has no PID".into()))?;
        let mut work = self.begin(&pid, Some("Migrate from Fedora".into())).await?;
        if let Some(source) = foxml.digest.filter(|_| !work.is_new()) {
            drop(work);
            return self.migrated(&pid, source).await?.ok_or(Error::PidTaken(pid));
        } else if !work.is_new() {
            return Err(Error::PidTaken(pid));
        }
        require_content(foxml.wanting().filter(|version| version.url().is_none() && !migration.allows_missing))?;
        (work.is_lenient, foxml.properties.source) = (true, foxml.digest);
        work.take(foxml, site).await?;
        work.settle().await?;
        work.remark_on_relations();
        let remarks = std::mem::take(&mut work.remarks);
        if !migration.is_dry_run {
            work.commit_settled().await?;
        }
        Ok(Migrated { pid, is_new: true, remarks })
    }
}

fn require_content<'a>(wanting: impl Iterator<Item = &'a mut FoxmlVersion>) -> Result<(), FedoraError> {
    let keys = Vec::from_iter(wanting.map(|version| version.key.clone()).take(20));
    if keys.is_empty() { Ok(()) } else { Err(FedoraError::ContentMissing(keys)) }
}

impl PendingWrite<'_> {
    async fn take(&mut self, mut foxml: Foxml, site: &Site) -> Result<(), Error> {
        let mut extras = foxml.extras.take().unwrap_or_default();
        let mut model = self.record().model.clone();
        model.is_loose = true;
        foxml.properties.disseminators.append(&mut extras.disseminators);
        self.draft.push(Edit::Model(model));
        self.draft.push(Edit::Label(label(&foxml.label)));
        self.draft.push(Edit::Properties(foxml.properties));
        self.draft.push(Edit::Dates { created: foxml.created, modified: foxml.modified });
        (self.audit, self.asked.state) = (foxml.audit, Some(foxml.state.into()));
        for datastream in foxml.datastreams {
            self.take_datastream(datastream, site, &extras.filenames).await?;
        }
        if !self.record().datastreams.contains_key(&DatastreamId::DC) {
            let mut record = DublinCore::default();
            record.set(DcElement::Title, DcValue::new(&foxml.label, None).into_iter().collect());
            let profile = Profile::new("DC1.0".into(), ControlGroup::Inline, "text/xml".into());
            let mut profile = Profile { format_uri: dc::NAMESPACE.into(), ..profile };
            let mut content = self.fedora.stage_markup(dublin_core(self.before.pid(), record), &mut profile).await?;
            profile.digest = self.default_digest();
            self.verify("DC", &mut content, &mut profile).await?;
            content.file.label = Some("Dublin Core Record for this object".into());
            self.put(&DatastreamId::DC, content, profile, foxml.created);
        }
        self.take_extras(extras).await
    }

    /// A checksum of the default type, with its value still to be computed. Migrated and re-imported objects get none.
    fn default_digest(&self) -> Option<ContentDigest> {
        let algorithm = self.fedora.repository.default_checksum.0.filter(|_| !self.is_lenient)?;
        Some(ContentDigest::new(algorithm, String::new()))
    }

    async fn take_extras(&mut self, extras: Extras) -> Result<(), Error> {
        let Extras { model, ark, access, mut datastream_access, local, .. } = extras;
        datastream_access.retain(|id, _| self.record().datastreams.contains_key(id));
        (self.asked.model, self.asked.access, self.asked.datastream_access) = (model, access, datastream_access);
        if !local.is_empty() {
            self.draft.push(Edit::Local(Arc::new(local)));
        }
        if let Some(ark) = ark
            && self.fedora.repository.resolve(&ark).await?.is_none_or(|holder| holder == *self.before.pid())
        {
            self.draft.push(Edit::Ark(ark));
        }
        Ok(())
    }

    async fn take_datastream(
        &mut self,
        datastream: FoxmlDatastream,
        site: &Site,
        filenames: &BTreeMap<String, String>,
    ) -> Result<(), Error> {
        let FoxmlDatastream { id, state, versionable, versions } = datastream;
        let suffix = |it: &FoxmlVersion| it.profile.version_id.strip_prefix(&format!("{id}."))?.parse::<u32>().ok();
        let (highest, count) = (versions.iter().filter_map(suffix).max().unwrap_or(0), versions.len());
        for (position, version) in versions.into_iter().enumerate() {
            let FoxmlVersion { key, label: text, created, size, mut profile, takes_default_checksum, content } =
                version;
            let mut content = self.content_of(&key, &profile, content, site);
            if takes_default_checksum && content.file.unheld.is_none() {
                profile.digest = self.default_digest();
            }
            if size.is_some_and(|size| size > 0 && size != content.file.size)
                && (profile.group, &content.file.unheld) == (ControlGroup::Managed, &None)
            {
                let sizes = format!("{} bytes, and Fedora recorded {}", content.file.size, size.unwrap_or_default());
                self.remark(RemarkKind::Warning, format!("{key} has {sizes}"));
            }
            self.verify(&key, &mut content, &mut profile).await?;
            if id == DatastreamId::DC && position + 1 == count && profile.is_fragment && !self.is_lenient {
                let markup = self.fedora.inline_markup(self.before.pid(), &id, &content).await?;
                content = self.fedora.stage_markup(markup, &mut profile).await?;
                profile.digest.iter_mut().for_each(|digest| digest.value.clear());
                self.verify(&key, &mut content, &mut profile).await?;
            }
            (content.file.label, content.file.filename) = (label(&text), filenames.get(&key).and_then(|it| label(it)));
            self.put(&id, content, profile, created);
        }
        self.draft
            .push(Edit::Traits { id, traits: Traits { state, versionable, next_suffix: highest.saturating_add(1) } });
        Ok(())
    }

    fn content_of(&mut self, key: &str, profile: &Profile, content: FoxmlContent, site: &Site) -> Staged {
        let why = match content {
            FoxmlContent::Staged(staged) => return *staged,
            FoxmlContent::Url(url) => Unheld::At(site.stored(&url)),
            FoxmlContent::Elsewhere => Unheld::Missing,
        };
        self.remarks.push(Remark::on_unheld(key, &why));
        Staged { file: File::without_bytes(why, &profile.mime_type), body: Body::Stored }
    }

    /// Verifies a stated checksum, or computes it if only its type is given.
    async fn verify(&mut self, key: &str, content: &mut Staged, profile: &mut Profile) -> Result<(), Error> {
        let Some(stated) = profile.digest.as_mut().filter(|_| content.file.unheld.is_none()) else { return Ok(()) };
        let Some(algorithm) = stated.algorithm() else {
            self.remark(
                RemarkKind::Warning,
                format!("the {:.20} checksum of {key} is kept, but not verified", stated.kind),
            );
            return Ok(());
        };
        let sums = self.sums(content, profile.group, algorithm).await?;
        if stated.value.is_empty() {
            *stated = sums.digest();
        } else if !sums.has(&stated.value) {
            return Err(mismatch(key.into(), sums.digest(), &stated.value));
        }
        sums.add_to(&mut content.file);
        Ok(())
    }

    fn remark_on_relations(&mut self) {
        let relations = self.record().relations.clone();
        let mut predicates = relations.iter().map(|relation| relation.predicate());
        if let Some(predicate) = predicates.clone().find(|it| DOWNWARD_RELATIONS.iter().any(|end| it.ends_with(end))) {
            self.remark(RemarkKind::Warning, format!("{predicate} is kept, but puts nothing in a collection or a set"));
        }
        if let Some(predicate) = predicates.find(|it| self.asked.access.is_none() && it.ends_with("Policy")) {
            self.remark(RemarkKind::Warning, format!("{predicate} may name a policy, and restricts nothing here"));
        }
    }
}
