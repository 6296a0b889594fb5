//! Adding, modifying and purging datastreams.

use std::ops::RangeInclusive;

use super::Fedora;
use super::checksums::mismatch;
use super::work::{PendingWrite, label};
use crate::error::FedoraError;
use crate::fedora::foxml::inline;
use crate::fedora::properties::{Activity, AuditRecord, ChecksumType, ContentDigest, ControlGroup, Profile, Traits};
use crate::formats::dc::{DcElement, DcRecord, DcValue, DublinCore};
use crate::formats::xml::{XmlError, clean};
use crate::model::change::Edit;
use crate::repository::read::content::sized;
use crate::repository::staging::{Body, Stager};
use crate::repository::write::submission::check_lines;
use crate::{DatastreamId, Error, File, Object, Pid, Role, Staged, Timestamp, Unheld};

/// The content of a new datastream version.
#[derive(Debug)]
pub enum NewContent {
    /// Uploaded bytes, for control groups X and M.
    Staged(Box<Staged>),
    /// The content's URL, for control groups E and R.
    At(String),
}

/// A change for [`Fedora::put_datastream`]. What is `None` carries over from the current version.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct DatastreamChange {
    /// The control group, required if the datastream is new. An existing datastream keeps its group.
    pub group: Option<ControlGroup>,
    /// The new content, required if the datastream is new.
    pub content: Option<NewContent>,
    /// The new label. An empty string removes the label.
    pub label: Option<String>,
    /// The declared media type.
    pub mime_type: Option<String>,
    /// A URI that identifies the content's format.
    pub format_uri: Option<String>,
    /// The alternative IDs. They never carry over, so an empty list removes them.
    pub alt_ids: Vec<String>,
    /// The datastream's new state.
    pub state: Option<Activity>,
    /// Whether later changes keep the version that they supersede.
    pub versionable: Option<bool>,
    /// The type of checksum to record for the new version.
    pub checksum_type: Option<ChecksumType>,
    /// The expected checksum. The change is refused if the content does not match, unless checksums are disabled.
    pub checksum: Option<String>,
    /// The actual checksum of content at a URL, which the caller computed by fetching it.
    pub fetched_checksum: Option<String>,
    /// The change is refused if the current version was created after this time.
    pub last_modified: Option<Timestamp>,
    /// The log message for the object's history and audit trail.
    pub message: Option<String>,
}

impl Fedora<'_> {
    /// Adds a datastream to an existing object, or a version to a datastream, and returns the updated object. For staff
    /// only.
    pub async fn put_datastream(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        mut change: DatastreamChange,
    ) -> Result<Object, Error> {
        check_lines(
            [&change.label, &change.mime_type, &change.format_uri].into_iter().flatten().chain(&change.alt_ids),
        )?;
        let mut work = self.begin_change(pid, Some(id), change.message.take()).await?;
        let (current, old) = (work.before.datastream(id).cloned(), work.before.traits(id));
        let mut profile = match (&current, change.group) {
            (Some(version), _) => Profile::clone(&work.before.profile(id, version)),
            (None, Some(group)) => Profile::new(String::new(), group, String::new()),
            (None, None) => return Err(Error::DatastreamNotFound { pid: pid.clone(), id: id.clone() }),
        };
        let traits = Traits {
            state: change.state.unwrap_or(old.state),
            versionable: change.versionable.unwrap_or(old.versionable),
            ..old
        };
        if let Some((version, requested)) =
            current.as_ref().zip(change.last_modified).filter(|(it, time)| it.created > *time)
        {
            return Err(
                FedoraError::Stale { subject: format!("{pid}/{id}"), modified: version.created, requested }.into()
            );
        } else if old.state == Activity::Deleted && traits.state == Activity::Deleted {
            return Err(FedoraError::DatastreamDeleted(id.clone()).into());
        }
        for (field, given) in
            [(&mut profile.mime_type, &change.mime_type), (&mut profile.format_uri, &change.format_uri)]
        {
            given.iter().for_each(|text| *field = clean(text).into_owned());
        }
        profile.alt_ids = change.alt_ids.iter().flat_map(|ids| ids.split_whitespace()).filter_map(label).collect();

        let carried = current.as_ref().map(|version| Staged { file: version.file.clone(), body: Body::Stored });
        let mut content = work.content_for(id, &mut profile, &mut change, carried).await?;
        let kept_label = current.as_ref().and_then(|version| version.file.label.clone());
        content.file.label = change.label.as_deref().map_or(kept_label, label);

        let action = match (&current, profile.group) {
            (None, _) => "addDatastream",
            (_, ControlGroup::Inline) => "modifyDatastreamByValue",
            _ => "modifyDatastreamByReference",
        };
        let setters = [
            ("setDatastreamState", traits.state != old.state),
            ("setDatastreamVersionable", traits.versionable != old.versionable),
        ];
        let setters = setters.into_iter().filter(|(_, is_set)| *is_set && current.is_some()).map(|(action, _)| action);
        work.audit.extend([action].into_iter().chain(setters).map(|action| AuditRecord::of(action, Some(id))));
        work.revise(id, content, profile, traits).await?;
        work.commit().await
    }

    /// Purges the versions created within `dates`, and returns their creation times. For administrators only. Refuses
    /// to purge every version of DC.
    pub async fn purge_datastream(
        &self,
        pid: &Pid,
        id: &DatastreamId,
        dates: RangeInclusive<Timestamp>,
        message: Option<String>,
    ) -> Result<Vec<Timestamp>, Error> {
        self.caller.require(Role::Admin)?;
        let mut work = self.begin_change(pid, Some(id), message).await?;
        let all =
            if work.before.datastream(id).is_some() { self.versions(&work.before, id).await? } else { Vec::new() };
        let (purged, mut kept): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|version| dates.contains(&version.created));
        if purged.is_empty() {
            return Ok(Vec::new());
        } else if kept.is_empty() && *id == DatastreamId::DC {
            return Err(Error::DcRequired);
        }
        // Store the traits first, which preserves the version counter, so that no version ID is reused.
        work.draft.push(Edit::Traits { id: id.clone(), traits: work.before.traits(id) });
        let versions = purged.iter().map(|version| (version.number, version.created)).collect();
        work.draft.push(Edit::Erase { id: id.clone(), versions, current: kept.pop() });
        (work.audit, work.is_lenient) = (vec![AuditRecord::of("purgeDatastream", Some(id))], true);
        work.commit().await.map(|_| purged.iter().map(|version| version.created).collect())
    }

    pub(super) async fn stage_markup(&self, markup: String, profile: &mut Profile) -> Result<Staged, Error> {
        let mut stager = Stager::new(&self.repository.staging, &profile.mime_type);
        profile.is_fragment = true;
        sized(markup.len() as u64, move || stager.write(markup.as_bytes()).and_then(|()| stager.finish())).await
    }

    /// Reformats uploaded XML as the Fedora API stores inline XML.
    pub(super) async fn inline_markup(&self, pid: &Pid, id: &DatastreamId, sent: &Staged) -> Result<String, Error> {
        let (pid, id) = (pid.clone(), id.clone());
        if sent.file.size > inline::MAX_BYTES as u64 {
            let source = XmlError::OverLimit { what: "bytes", limit: inline::MAX_BYTES };
            return Err(FedoraError::BadXml { id, source }.into());
        }
        let bytes = self.repository.body_bytes(&sent.file, &sent.body).await?;
        sized(sent.file.size, move || match id == DatastreamId::DC {
            true => Ok(dublin_core(&pid, DcRecord::parse(&bytes).map_err(|source| Error::Metadata { id, source })?.dc)),
            false => Ok(inline::reformatted(&bytes).map_err(|source| FedoraError::BadXml { id, source })?),
        })
        .await
    }
}

/// Serialises a record as inline DC, adding the PID to its identifiers if it is absent.
pub(super) fn dublin_core(pid: &Pid, mut record: DublinCore) -> String {
    let identifiers = record.values(DcElement::Identifier);
    if !identifiers.iter().any(|value| value.text == pid.as_str()) {
        let all = DcValue::new(pid.as_str(), None).into_iter().chain(identifiers.iter().cloned()).collect();
        record.set(DcElement::Identifier, all);
    }
    inline::dublin_core(&record)
}

impl PendingWrite<'_> {
    /// The new version's content, with its checksum verified and put into the profile.
    async fn content_for(
        &self,
        id: &DatastreamId,
        profile: &mut Profile,
        change: &mut DatastreamChange,
        carried: Option<Staged>,
    ) -> Result<Staged, Error> {
        let (fedora, group) = (self.fedora, profile.group);
        let lacking = |needed| Err(FedoraError::NoContent { id: id.clone(), needed }.into());
        if group.is_reference() && [DatastreamId::DC, DatastreamId::RELS_EXT, DatastreamId::RELS_INT].contains(id) {
            return Err(
                FedoraError::Invalid { id: id.clone(), fault: "its control group must be X or M".into() }.into()
            );
        }
        let old_digest = profile.digest.take();
        let algorithm =
            change.checksum_type.map_or_else(|| old_digest.as_ref().and_then(ContentDigest::algorithm), |it| it.0);
        let is_carried = change.content.is_none();
        let (mut content, sent) = match (change.content.take(), carried) {
            (Some(NewContent::At(url)), _) if group.is_reference() => {
                let file = File::without_bytes(Unheld::At(clean(&url).into_owned()), &profile.mime_type);
                (Staged { file, body: Body::Stored }, None)
            }
            (Some(NewContent::Staged(sent)), _) if group == ControlGroup::Inline => {
                let markup = fedora.inline_markup(self.before.pid(), id, &sent).await?;
                (fedora.stage_markup(markup, profile).await?, Some(sent))
            }
            (Some(NewContent::Staged(sent)), _) if group == ControlGroup::Managed => {
                profile.is_fragment = false;
                (*sent, None)
            }
            (None, Some(carried)) => (carried, None),
            _ if group.is_reference() => return lacking("a dsLocation"),
            _ => return lacking("content, in the body or at a dsLocation"),
        };
        let Some(algorithm) = algorithm else { return Ok(content) };
        let (expected, name) = (change.checksum.as_deref(), format!("datastream {id}"));
        // The checksum of carried-over content is not recomputed, as that could hide damage.
        let known = old_digest.filter(|digest| is_carried && digest.algorithm() == Some(algorithm));
        let fetched = change.fetched_checksum.take().map(|value| ContentDigest::new(algorithm, value));
        let (digest, is_as_expected) = match fetched.or(known) {
            Some(digest) => (digest, false),
            None if content.file.unheld.is_some() => {
                (ContentDigest::new(algorithm, ContentDigest::UNREADABLE.into()), false)
            }
            None => {
                let sums = self.sums(&content, group, algorithm).await?;
                sums.add_to(&mut content.file);
                let as_sent = match sent.filter(|_| expected.is_some()) {
                    Some(sent) => Some(self.sums(&sent, group, algorithm).await?),
                    None => None,
                };
                (sums.digest(), as_sent.iter().chain([&sums]).any(|sums| expected.is_some_and(|it| sums.has(it))))
            }
        };
        match expected.filter(|expected| !is_as_expected && !digest.value.eq_ignore_ascii_case(expected.trim())) {
            Some(expected) => Err(mismatch(name, digest, expected)),
            None => {
                profile.digest = Some(digest);
                Ok(content)
            }
        }
    }
}
