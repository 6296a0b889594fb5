//! Fedora sites keep their access policies in datastreams. Trilby does not evaluate those policies, and instead
//! restricts an object that has one to staff.

use super::RemarkKind;
use super::work::PendingWrite;
use crate::error::FedoraError;
use crate::formats::xml::{self, Element};
use crate::{AccessRule, Audience, DatastreamId, Error};

const POLICY: DatastreamId = DatastreamId::known("POLICY");
const HYDRA_RIGHTS: DatastreamId = DatastreamId::known("rightsMetadata");
/// The endings of the predicates with which Islandora summarises an XACML policy.
const VIEWERS: [&str; 2] = ["#isViewableByUser", "#isViewableByRole"];
const HYDRA_POLICY: &str = "#isGovernedBy";

impl PendingWrite<'_> {
    /// Restricts the object to staff if this write adds or changes a policy. Other writes leave the access rule alone,
    /// so a restriction is never lifted automatically, and an object that staff have opened stays open.
    pub(super) async fn honour_policies(&mut self) -> Result<(), Error> {
        let has = |id: &DatastreamId| self.record().datastreams.contains_key(id);
        let is_written = |id: &DatastreamId| has(id) && self.has_changed(id);
        let (has_policy, has_rights) = (is_written(&POLICY), is_written(&HYDRA_RIGHTS));
        let says = |work: &Self, ending: &str| {
            let mut new = work.record().relations.iter().filter(|it| it.predicate().ends_with(ending));
            let mut inner =
                work.record().fedora.inner_relations.iter().filter(|(_, it)| it.predicate().ends_with(ending));
            new.any(|relation| !work.before.record.relations.contains(relation))
                || inner.any(|statement| !work.before.record.fedora.inner_relations.contains(statement))
        };
        let is_governed = !has(&HYDRA_RIGHTS) && says(self, HYDRA_POLICY);
        if has_policy && !self.is_lenient {
            let root = self.read(&POLICY, |bytes| Ok(xml::parse(&bytes)?.name.local)).await?;
            if !root.is_ok_and(|root| root.is_none_or(|name| ["Policy", "PolicySet"].contains(&name.as_str()))) {
                return Err(FedoraError::Invalid {
                    id: POLICY,
                    fault: "it is not an XACML Policy or PolicySet".into(),
                }
                .into());
            }
        }
        let is_open = async || self.read(&HYDRA_RIGHTS, |bytes| Ok(is_plainly_public(&xml::parse(&bytes)?))).await;
        let cause = if has_policy || VIEWERS.iter().any(|ending| says(self, ending)) {
            "it has an XACML policy"
        } else if has_rights && is_open().await? != Ok(Some(true)) {
            "its rightsMetadata is not plainly public"
        } else if is_governed {
            "its rights are those of a Hydra admin policy"
        } else {
            return Ok(());
        };
        self.restrict(cause);
        Ok(())
    }

    /// Restricts the object to staff, with a remark, unless the write states an access rule, as Trilby's exports do.
    pub(super) fn restrict(&mut self, cause: &str) {
        if self.asked.access.is_none() {
            self.asked.access = Some(AccessRule { view: Audience::Staff, ..self.record().access.own.clone() });
            self.remark(RemarkKind::Restricted, format!("it is for staff only, as {cause}"));
        }
    }
}

/// Whether Hydra's rightsMetadata lets everyone read the whole object, with no condition, embargo or lease.
fn is_plainly_public(rights: &Element) -> bool {
    fn has_condition(element: &Element) -> bool {
        let name = element.local_name().to_ascii_lowercase();
        let has_date = (name.starts_with("embargo") || name.starts_with("lease")) && !element.text().trim().is_empty();
        has_date || name == "none" || element.elements().any(has_condition)
    }
    let is_everyone = |who: &Element| match who.local_name() {
        "group" => who.text().trim() == "public",
        name => name == "world" && who.attribute("", "rule").is_none(),
    };
    let mut reads = rights.named("access").filter(|access| access.attribute("", "type") == Some("read")).peekable();
    reads.peek().is_some()
        && reads.all(|read| read.named("machine").flat_map(Element::elements).any(is_everyone))
        && !has_condition(rights)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unconditional_read_for_everyone_is_public() {
        let read = |who: &str| format!("<access type='read'><machine>{who}</machine></access>");
        for (body, is_public) in [
            (read("<group>staff</group><group>public</group>"), true),
            (read("<world/>") + "<embargo><human/><machine/></embargo>", true),
            (read("<group>registered</group>"), false),
            (read("<person>public</person>"), false),
            (read("<world rule='no-download'/>"), false),
            (read("<world/>") + &read("<group>campus</group>"), false),
            (read("<world/>") + "<embargo><machine><date>2001-01-01</date></machine></embargo>", false),
            (read("<world/>") + "<access type='discover'><machine><none/></machine></access>", false),
            (read("<world/>").replace("read", "discover"), false),
        ] {
            let rights = xml::parse(format!("<rightsMetadata>{body}</rightsMetadata>").as_bytes()).unwrap();
            assert_eq!(is_plainly_public(&rights), is_public, "{body}");
        }
    }
}
