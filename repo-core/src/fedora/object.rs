//! Any object in Fedora's terms, whichever API made it.

use std::sync::Arc;

use crate::State;
use crate::fedora::properties::vocabulary::{BASE_MODEL, HAS_MODEL};
use crate::fedora::properties::{Activity, ControlGroup, Profile, Properties, Traits};
use crate::formats::dc;
use crate::formats::rels::Relation;
use crate::model::object::ObjectRecord;
use crate::{DatastreamId, File, Object, Pid, Version};

pub(crate) const RELS_EXT_FORMAT: &str = "info:fedora/fedora-system:FedoraRELSExt-1.0";
pub(crate) const RELS_INT_FORMAT: &str = "info:fedora/fedora-system:FedoraRELSInt-1.0";

impl ObjectRecord {
    /// Deleting a datastream is a purge to Fedora's clients, so they see only the versions after this one.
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
    /// For the next version, if our own API writes it. Only what the repository itself reads is known to be XML.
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

/// The objects that some relations point at with one predicate.
pub fn targets<'a>(relations: &'a [Relation], predicate: &'a str) -> impl Iterator<Item = Pid> {
    relations.iter().filter(move |relation| relation.predicate() == predicate).filter_map(Relation::target_pid)
}

/// The content models that some relations name, and then the one that every object has.
pub fn models(relations: &[Relation]) -> Vec<Pid> {
    let (base, mut seen) = (Pid::known(BASE_MODEL), std::collections::HashSet::new());
    let named =
        Vec::from_iter(targets(relations, HAS_MODEL).filter(|model| *model != base && seen.insert(model.clone())));
    [named, vec![base]].concat()
}

impl Object {
    /// Whether it came through the Fedora API or a migration, and has had no model named since.
    pub fn is_from_fedora(&self) -> bool {
        self.record.model.is_loose
    }

    /// Fedora's clients expect no label where they gave none.
    pub fn fedora_label(&self) -> &str {
        if self.is_from_fedora() { self.record.label.as_deref().unwrap_or_default() } else { self.label() }
    }

    pub fn fedora_properties(&self) -> &Properties {
        &self.record.fedora.properties
    }

    /// For staff only, as one may be hidden. Others get [`models`] of the relations that they may see.
    pub fn fedora_models(&self) -> Vec<Pid> {
        models(if self.caller.is_staff() { &self.record.relations } else { &[] })
    }

    /// As [`Self::datastreams`], with RELS-EXT for every caller.
    pub fn fedora_datastreams(&self) -> impl Iterator<Item = (&DatastreamId, &Arc<Version>)> {
        self.record.datastreams.iter().filter(|(id, _)| self.rules_show(id))
    }

    pub fn traits(&self, id: &DatastreamId) -> Traits {
        self.record.traits(id)
    }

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
