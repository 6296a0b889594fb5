//! Presents any object in Fedora's terms, whichever API created it.

use std::sync::Arc;

use crate::fedora::properties::vocabulary::{BASE_MODEL, HAS_MODEL};
use crate::fedora::properties::{Activity, ControlGroup, Profile, Properties, Traits};
use crate::formats::dc;
use crate::formats::rels::Relation;
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, File, Object, Pid, State, Version};

pub(crate) const RELS_EXT_FORMAT: &str = "info:fedora/fedora-system:FedoraRELSExt-1.0";
pub(crate) const RELS_INT_FORMAT: &str = "info:fedora/fedora-system:FedoraRELSInt-1.0";

impl ObjectRecord {
    /// The number of the datastream's last version before its latest deletion, or 0. Fedora's clients see a deletion as
    /// a purge, so they are shown only later versions.
    pub(crate) fn purged_through(&self, id: &DatastreamId) -> u32 {
        self.deleted_through.get(id).copied().unwrap_or(0)
    }

    pub(crate) fn traits(&self, id: &DatastreamId) -> Traits {
        self.fedora.traits.get(id).copied().unwrap_or_else(|| {
            let count = self.datastreams.get(id).map_or(0, |version| version.number - self.purged_through(id));
            Traits { state: Activity::Active, versionable: true, next_suffix: count }
        })
    }

    pub(crate) fn profile(&self, id: &DatastreamId, version: &Version) -> Arc<Profile> {
        version.file.profile.clone().unwrap_or_else(|| {
            let suffix = version.number.saturating_sub(self.purged_through(id) + 1);
            let format = [(DatastreamId::DC, dc::NAMESPACE), (DatastreamId::RELS_EXT, RELS_EXT_FORMAT)];
            let format = format.into_iter().find(|(known, _)| known == id).map(|(_, uri)| uri);
            let group = match format {
                Some(_) => ControlGroup::Inline,
                None if version.file.url().is_some() => ControlGroup::External,
                None => ControlGroup::Managed,
            };
            let profile = Profile::new(format!("{id}.{suffix}"), group, version.file.media_type.to_string());
            Arc::new(Profile { format_uri: format.unwrap_or_default().into(), ..profile })
        })
    }
}

impl Profile {
    /// The profile of the next version, when Trilby's own API writes it. Only the datastreams that the repository
    /// itself parses are known to be XML, so only they stay inline.
    pub(crate) fn followed_by(&self, id: &DatastreamId, suffix: u32, file: &File) -> Self {
        let group = match &file.profile {
            Some(reverted) => return Self { version_id: format!("{id}.{suffix}"), ..Self::clone(reverted) },
            None if self.group == ControlGroup::Inline && (id.is_metadata() || *id == DatastreamId::RELS_INT) => {
                self.group
            }
            None => ControlGroup::Managed,
        };
        let profile = Self::new(format!("{id}.{suffix}"), group, file.media_type.to_string());
        Self { format_uri: self.format_uri.clone(), ..profile }
    }
}

/// The PIDs of the objects that `relations` point at with `predicate`.
pub fn targets<'a>(relations: &'a [Relation], predicate: &'a str) -> impl Iterator<Item = Pid> {
    relations.iter().filter(move |relation| relation.predicate() == predicate).filter_map(Relation::target_pid)
}

/// The content models that `relations` name, without repeats, followed by the base model that every object has.
pub fn models(relations: &[Relation]) -> Vec<Pid> {
    let (base, mut seen) = (Pid::known(BASE_MODEL), std::collections::HashSet::new());
    let named =
        Vec::from_iter(targets(relations, HAS_MODEL).filter(|model| *model != base && seen.insert(model.clone())));
    [named, vec![base]].concat()
}

impl Object {
    /// Whether the object came through the Fedora API or a migration, and has not been assigned a model since.
    pub fn is_from_fedora(&self) -> bool {
        self.record.model.is_loose
    }

    /// The label that the Fedora API shows. It is empty for an object from Fedora that was given none, as clients
    /// expect.
    pub fn fedora_label(&self) -> &str {
        if self.is_from_fedora() { self.record.label.as_deref().unwrap_or_default() } else { self.label() }
    }

    /// The object's owner and the other properties that only Fedora uses.
    pub fn fedora_properties(&self) -> &Properties {
        &self.record.fedora.properties
    }

    /// The object's Fedora content models. A model may be hidden, so callers other than staff get only the base model;
    /// for them, call [`models`] on the relations that they may see.
    pub fn fedora_models(&self) -> Vec<Pid> {
        models(if self.caller.is_staff() { &self.record.relations } else { &[] })
    }

    /// Like [`Self::datastreams`], but includes RELS-EXT and RELS-INT for callers other than staff too.
    pub fn fedora_datastreams(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.record.datastreams.iter().filter(|(id, _)| self.rules_show(id))
    }

    /// A datastream's state and versioning setting. Unless they were set, it is active and versionable.
    pub fn traits(&self, id: &DatastreamId) -> Traits {
        self.record.traits(id)
    }

    /// The Fedora profile of a datastream version. If none was stored, it is derived from the version.
    pub fn profile(&self, id: &DatastreamId, version: &Version) -> Arc<Profile> {
        self.record.profile(id, version)
    }
}

impl From<State> for Activity {
    fn from(state: State) -> Self {
        match state {
            State::Published => Self::Active,
            State::Draft => Self::Inactive,
            State::Withdrawn => Self::Deleted,
        }
    }
}

impl From<Activity> for State {
    fn from(state: Activity) -> Self {
        match state {
            Activity::Active => Self::Published,
            Activity::Inactive => Self::Draft,
            Activity::Deleted => Self::Withdrawn,
        }
    }
}
