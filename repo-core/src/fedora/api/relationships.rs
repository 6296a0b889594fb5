//! Adds and removes single statements in RELS-EXT and RELS-INT, and checks them against Fedora's rules.

use super::Fedora;
use crate::error::FedoraError;
use crate::fedora::foxml::inline;
use crate::fedora::object::{RELS_EXT_FORMAT, RELS_INT_FORMAT};
use crate::fedora::properties::vocabulary::{
    DOWNLOAD_FILENAME, HAS_MODEL, HAS_SERVICE, IS_CONTRACTOR_OF, IS_DEPLOYMENT_OF, MODEL, VIEW, XSD,
};
use crate::fedora::properties::{ContentDigest, ControlGroup, Profile, Traits, parse_date};
use crate::formats::dc::ELEMENTS_NAMESPACE;
use crate::formats::rels::{self, Relation, Target, is_absolute_uri};
use crate::{DatastreamId, Error, InvalidValue, Pid};

/// Why Fedora would refuse a statement in datastream `id` (RELS-EXT or RELS-INT), or `None` if it is allowed.
pub(super) fn fault_of(id: &DatastreamId, relation: &Relation) -> Option<String> {
    let (predicate, is_outer) = (relation.predicate(), *id == DatastreamId::RELS_EXT);
    let is_of_models = [HAS_MODEL, HAS_SERVICE, IS_DEPLOYMENT_OF, IS_CONTRACTOR_OF].contains(&predicate);
    let is_allowed_from_model = if is_outer { is_of_models } else { predicate == DOWNLOAD_FILENAME };
    let fault = match relation.target() {
        _ if predicate.starts_with(VIEW) || (predicate.starts_with(MODEL) && !is_allowed_from_model) => {
            "is Fedora's own, and cannot be set"
        }
        _ if is_outer && predicate.starts_with(ELEMENTS_NAMESPACE) => "is Dublin Core, which belongs in DC",
        Target::Resource(uri) if !is_absolute_uri(uri) => "does not point at an absolute URI",
        Target::Literal { .. } if is_of_models => "needs a resource, and not a literal",
        Target::Literal { text, datatype: Some(datatype), .. } => match is_of_type(text.trim(), datatype) {
            Some(true) => return None,
            Some(false) => "has a value that is not of its datatype",
            None => "has a datatype other than XML Schema's int, long, float, double and dateTime",
        },
        _ => return None,
    };
    Some(format!("{predicate:.200} {fault}"))
}

fn is_of_type(text: &str, datatype: &str) -> Option<bool> {
    Some(match datatype.strip_prefix(XSD)? {
        "int" => text.parse::<i32>().is_ok(),
        "long" => text.parse::<i64>().is_ok(),
        "float" | "double" => text.parse::<f64>().is_ok(),
        "dateTime" => parse_date(text).is_ok(),
        _ => return None,
    })
}

/// A relation with its subject: one of the object's datastreams, or `None` for the object itself.
type Statement = (Option<DatastreamId>, Relation);

impl Fedora<'_> {
    /// Adds a statement, and returns whether it was new. For staff only. `subject` is the URI of the object (for
    /// RELS-EXT) or of one of its datastreams (for RELS-INT).
    pub async fn add_relationship(&self, pid: &Pid, subject: &str, relation: Relation) -> Result<bool, Error> {
        self.edit_relationships(pid, subject, |id, statements, about| {
            if let Some(fault) = fault_of(id, &relation) {
                return Err(FedoraError::Invalid { id: id.clone(), fault }.into());
            }
            let statement = (about, relation);
            Ok((!statements.contains(&statement)).then(|| statements.push(statement)).is_some())
        })
        .await
    }

    /// Removes a statement, and returns whether it existed. For staff only.
    pub async fn purge_relationship(&self, pid: &Pid, subject: &str, relation: Relation) -> Result<bool, Error> {
        self.edit_relationships(pid, subject, |_, statements, about| {
            let statement = (about, relation);
            Ok(statements.extract_if(.., |other| *other == statement).count() > 0)
        })
        .await
    }

    async fn edit_relationships(
        &self,
        pid: &Pid,
        subject: &str,
        edit: impl FnOnce(&DatastreamId, &mut Vec<Statement>, Option<DatastreamId>) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        let mut work = self.begin_change(pid, None, None).await?;
        let about = rels::datastream_named(subject, pid);
        let (id, format) = match about {
            Some(_) => (DatastreamId::RELS_INT, RELS_INT_FORMAT),
            None if subject.parse().as_ref() == Ok(pid) => (DatastreamId::RELS_EXT, RELS_EXT_FORMAT),
            None => {
                return Err(
                    InvalidValue::new("subject", subject, "the URI of the object or of a datastream of it").into()
                );
            }
        };
        // Parse the datastream itself, so that an unparsable one fails the request instead of being overwritten.
        let (owner, is_inner) = (pid.clone(), about.is_some());
        let read = work.read(&id, move |bytes| match is_inner {
            true => Ok(Vec::from_iter(rels::parse_inner(&bytes, &owner)?.into_iter().map(|(id, it)| (Some(id), it)))),
            false => Ok(rels::parse(&bytes, &owner)?.into_iter().map(|relation| (None, relation)).collect()),
        });
        let mut statements =
            read.await?.map_err(|source| Error::Metadata { id: id.clone(), source })?.unwrap_or_default();
        if !edit(&id, &mut statements, about)? {
            return Ok(false);
        }
        statements.sort_by(|(one, _), (other, _)| one.cmp(other));
        let uri = |about: &Option<DatastreamId>| about.iter().fold(pid.uri(), |uri, id| format!("{uri}/{id}"));
        let subjects = statements.chunk_by(|(one, _), (other, _)| one == other);
        let rdf =
            rels::to_rdf(subjects.map(|run| (uri(&run[0].0), run.iter().map(|(_, relation)| relation).collect())));

        let (current, traits) = (work.before.datastream(&id), work.before.traits(&id));
        let (mut profile, label, traits) = match current {
            Some(version) => (Profile::clone(&work.before.profile(&id, version)), version.file.label.clone(), traits),
            None => {
                let profile = Profile::new(String::new(), ControlGroup::Inline, "application/rdf+xml".into());
                let traits = Traits { versionable: false, ..traits };
                (Profile { format_uri: format.into(), ..profile }, Some("Relationships".into()), traits)
            }
        };
        let mut content = self.stage_markup(inline::framed(&rdf.to_fragment()), &mut profile).await?;
        let kept = profile.digest.take().as_ref().and_then(ContentDigest::algorithm);
        if let Some(algorithm) = if current.is_some() { kept } else { self.repository.default_checksum.0 } {
            profile.digest = Some(self.sums(&content, profile.group, algorithm).await?.digest());
        }
        (content.file.label, work.is_lenient) = (label, true);
        work.revise(&id, content, profile, traits).await?;
        work.commit().await.map(|_| true)
    }
}
