//! Writes the pieces of a FOXML export. Clients match it as text, so it has Fedora's prefixes and layout.

use super::{EXTRAS_NAMESPACE, Extras, NAMESPACE, OLD_CONTENT_MODEL, RDF_TYPE, audit, inline};
use crate::fedora::properties::vocabulary::{CREATED, LABEL, MODIFIED, OWNER, STATE};
use crate::fedora::properties::{Activity, AuditRecord, ContentDigest, ControlGroup, Disseminator, Profile, Traits};
use crate::formats::xml::{DECLARATION, Writer, XSI_NAMESPACE};
use crate::{Object, Timestamp};

pub(crate) const END_OF_VERSION: &str = "</foxml:datastreamVersion>\n";
pub(crate) const END_OF_DATASTREAM: &str = "</foxml:datastream>\n";
pub(crate) const START_OF_BINARY: &str = "<foxml:binaryContent>\n";
pub(crate) const END_OF_BINARY: &str = "</foxml:binaryContent>\n";

/// Writes a FOXML tag, leaving out the attributes whose value is `None`.
fn tag(name: &str, attributes: &[(&str, Option<&str>)], end: &str) -> String {
    let (mut out, given) = (Writer::default(), attributes.iter().filter_map(|(name, value)| Some((*name, (*value)?))));
    out.tag(&format!("foxml:{name}"), &Vec::from_iter(given), end);
    out.into_text() + "\n"
}

fn unless_empty(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

/// The start of a document, from the XML declaration to the end of the properties. `is_old` selects FOXML 1.0.
pub(crate) fn start(object: &Object, extras: &Extras, is_old: bool, uri: Option<&str>) -> String {
    let schema = format!("{NAMESPACE} http://www.fedora.info/definitions/1/0/foxml1-{}.xsd", u8::from(!is_old));
    let extras = serde_json::json!(extras).to_string();
    let attributes = [
        ("VERSION", (!is_old).then_some("1.1")),
        ("PID", Some(object.pid().as_str())),
        ("FEDORA_URI", uri),
        ("xmlns:foxml", Some(NAMESPACE)),
        ("xmlns:xsi", Some(XSI_NAMESPACE)),
        ("xsi:schemaLocation", Some(&schema)),
        ("xmlns:trilby", Some(EXTRAS_NAMESPACE)),
        ("trilby:extras", Some(&extras)),
    ];
    let root = tag("digitalObject", &attributes, ">");
    let mut out = format!("{DECLARATION}{root}<foxml:objectProperties>\n");
    let mut add =
        |element, name: &str, value: &str| out += &tag(element, &[("NAME", Some(name)), ("VALUE", Some(value))], "/>");
    let properties = object.fedora_properties();
    add("property", STATE, Activity::from(object.state()).word());
    add("property", LABEL, object.fedora_label());
    add("property", OWNER, &properties.owner);
    add("property", CREATED, &object.created().to_string());
    add("property", MODIFIED, &object.modified().to_string());
    let (own, extended): (Vec<_>, Vec<_>) = properties
        .extended
        .iter()
        .partition(|(name, _)| is_old && [RDF_TYPE, OLD_CONTENT_MODEL].contains(&name.as_str()));
    if is_old && !own.iter().any(|(name, _)| name == RDF_TYPE) {
        add("property", RDF_TYPE, "FedoraObject");
    }
    own.into_iter().for_each(|(name, value)| add("property", name, value));
    extended.into_iter().for_each(|(name, value)| add("extproperty", name, value));
    out + "</foxml:objectProperties>\n"
}

pub(crate) fn audit_trail(records: &[AuditRecord], created: Timestamp, uri: Option<&str>) -> String {
    let traits = Traits { state: Activity::Active, versionable: false, next_suffix: 0 };
    let mut profile = Profile::new("AUDIT.0".into(), ControlGroup::Inline, "text/xml".into());
    profile.format_uri = "info:fedora/fedora-system:format/xml.fedora.audit".into();
    let version = start_of_version(&profile, "Audit Trail for this object", created, None);
    let content = xml_content(&audit::write(records));
    [&start_of_datastream("AUDIT", profile.group, traits, uri), &version, &content, END_OF_VERSION, END_OF_DATASTREAM]
        .concat()
}

/// A datastream's start tag. `uri` is the URI of the object, not of the datastream.
pub(crate) fn start_of_datastream(id: &str, group: ControlGroup, traits: Traits, uri: Option<&str>) -> String {
    let (uri, versionable) = (uri.map(|uri| format!("{uri}/{id}")), traits.versionable.to_string());
    let attributes = [
        ("ID", Some(id)),
        ("FEDORA_URI", uri.as_deref()),
        ("STATE", Some(traits.state.letter())),
        ("CONTROL_GROUP", Some(group.letter())),
        ("VERSIONABLE", Some(&versionable)),
    ];
    tag("datastream", &attributes, ">")
}

pub(crate) fn start_of_version(profile: &Profile, label: &str, created: Timestamp, size: Option<u64>) -> String {
    let (created, alt_ids, size) = (created.to_string(), profile.alt_ids.join(" "), size.map(|size| size.to_string()));
    let attributes = [
        ("ID", Some(profile.version_id.as_str())),
        ("LABEL", Some(label)),
        ("CREATED", Some(&created)),
        ("ALT_IDS", unless_empty(&alt_ids)),
        ("MIMETYPE", Some(&profile.mime_type)),
        ("FORMAT_URI", unless_empty(&profile.format_uri)),
        ("SIZE", size.as_deref()),
    ];
    let digest = |ContentDigest { kind, value }: &_| {
        tag("contentDigest", &[("TYPE", Some(kind)), ("DIGEST", Some(value))], "/>")
    };
    tag("datastreamVersion", &attributes, ">") + &profile.digest.as_ref().map(digest).unwrap_or_default()
}

/// Wraps `markup`, which must be well-formed, in an `xmlContent` element.
pub(crate) fn xml_content(markup: &str) -> String {
    format!("<foxml:xmlContent>{}</foxml:xmlContent>\n", inline::framed(markup))
}

pub(crate) fn content_location(is_internal: bool, reference: &str) -> String {
    let kind = if is_internal { "INTERNAL_ID" } else { "URL" };
    tag("contentLocation", &[("TYPE", Some(kind)), ("REF", Some(reference))], "/>")
}

/// The end of a document, including `disseminators`, which only FOXML 1.0 has a place for.
pub(crate) fn end(disseminators: &[Disseminator]) -> String {
    let mut out = String::new();
    for Disseminator { id, definition, state, versions } in disseminators {
        let (definition, state) = (Some(definition.as_str()), Some(state.letter()));
        out += &tag("disseminator", &[("ID", Some(id)), ("BDEF_CONTRACT_PID", definition), ("STATE", state)], ">");
        for version in versions {
            let created = version.created.map(|time| time.to_string());
            let attributes = [
                ("ID", Some(version.id.as_str())),
                ("BMECH_SERVICE_PID", Some(version.deployment.as_str())),
                ("LABEL", Some(&version.label)),
                ("CREATED", created.as_deref()),
            ];
            out += &tag("disseminatorVersion", &attributes, ">");
            let bindings = version.inputs.iter().map(|(key, id)| {
                tag("datastreamBinding", &[("KEY", Some(key)), ("DATASTREAM_ID", Some(id.as_str()))], "/>")
            });
            let map = Some(bindings.collect::<String>()).filter(|bindings| !bindings.is_empty());
            out.extend(map.map(|bindings| format!("<foxml:serviceInputMap>\n{bindings}</foxml:serviceInputMap>\n")));
            out += "</foxml:disseminatorVersion>\n";
        }
        out += "</foxml:disseminator>\n";
    }
    out + "</foxml:digitalObject>\n"
}
