//! What a Dublin Core, MODS or METS record says against publishing its object.

use repo_core::formats::xml::Element;

use super::words::{self, Question};
use super::{PrivacyColumn, Verdict};

/// Why the object should not be public, if the record gives a reason.
pub(in crate::bulk::import) fn objection(element: &Element) -> Option<String> {
    let (name, kind) = (element.local_name(), element.attribute("", "type").or(element.attribute("", "displayLabel")));
    // These elements are not about access. MODS's `subject` has a `state` that is a place.
    if ["subject", "fileSec", "structMap", "techMD", "digiprovMD"].contains(&name) {
        return None;
    } else if name == "RightsDeclarationMD" {
        return shuts_out_the_public(element).then(|| "its METS rights do not let the public see it".to_owned());
    } else if element.elements().next().is_some() {
        return element.elements().find_map(objection);
    }
    let text = element.text().split_whitespace().collect::<Vec<_>>().join(" ");
    let link = || element.attribute("http://www.w3.org/1999/xlink", "href").filter(|_| name == "accessCondition");
    let text = Some(&*text).filter(|text| !text.is_empty()).or_else(link)?;
    let heading = match (name, kind) {
        ("accessCondition", Some(kind)) if kind.to_lowercase().contains("access") => "access restrictions",
        ("accessCondition", _) => "rights",
        ("note", Some(kind)) => kind,
        _ => name,
    };
    if words::is_deposit_log(text) || (name == "note" && words::is_for_staff(&format!("{heading} note"))) {
        return Some(format!("its record has a <{name}> for staff, and the record would be public with it"));
    }
    let column = match words::read_heading(heading) {
        // Harvard's repository writes P for public.
        _ if (name, text) == ("accessFlag", "P") => return None,
        _ if heading == "rights" => PrivacyColumn::of_rights(),
        // A status can be of many things, such as cataloguing, so only a word such as "restricted" counts.
        Some((Question::Status, _)) => PrivacyColumn::of_rights(),
        Some(_) => PrivacyColumn::of(heading, &[text], &[])?,
        None => return None,
    };
    match column.read(text)? {
        Verdict::Public => None,
        _ => Some(format!("its record's <{name}> says {text:.80?}")),
    }
}

/// Whether METSRights denies the public access. DSpace writes a context for each group that has any permission.
fn shuts_out_the_public(rights: &Element) -> bool {
    let lets_in = |context: &Element| {
        let is_refused =
            |it: &Element| ["DISCOVER", "DISPLAY"].iter().any(|name| it.attribute("", name) == Some("false"));
        context.attribute("", "CONTEXTCLASS") == Some("GENERAL PUBLIC")
            && context.attribute("", "in-effect") != Some("false")
            && !context.named("Permissions").any(is_refused)
    };
    rights.named("Context").next().is_some() && !rights.named("Context").any(lets_in)
}
