//! An object's fixity as PREMIS 3: its versions as files, and each check, fault and repair as an event.

use std::collections::BTreeMap;

use repo_core::formats::xml::Writer;
use repo_core::{Digest, Pid, Timestamp, VersionFixity};

const NAMESPACE: &str = "http://www.loc.gov/premis/v3";
const AGENT: &str = "urn:x-trilby:software";

/// A PREMIS event. Events sort by their end time.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    ended: Timestamp,
    /// An audit reads a file at some time between its start and its end.
    began: Option<Timestamp>,
    kind: &'static str,
    outcome: &'static str,
    fault: Option<&'static str>,
}

fn events(fixity: &VersionFixity) -> impl Iterator<Item = Event> {
    let event = |ended, kind, outcome| Event { ended, began: None, kind, outcome, fault: None };
    let passed = fixity
        .passed
        .iter()
        .map(move |it| Event { began: Some(it.started), ..event(it.finished, "fixity check", "pass") });
    let failed = fixity
        .damage
        .iter()
        .map(move |it| Event { fault: Some(it.fault.name()), ..event(it.found, "fixity check", "fail") });
    passed
        .chain(failed)
        .chain(fixity.damage.iter().filter_map(move |it| Some(event(it.mended?, "recovery", "success"))))
}

fn identifier(xml: &mut Writer, name: &str, kind: &str, value: &str) {
    xml.open(name, &[]);
    xml.leaf(&format!("{name}Type"), kind);
    xml.leaf(&format!("{name}Value"), value);
    xml.close(name);
}

fn file(xml: &mut Writer, uri: &str, fixity: &VersionFixity) {
    let file = &fixity.version.file;
    xml.open("object", &[("xsi:type", "file")]);
    identifier(xml, "objectIdentifier", "URI", uri);
    xml.open("objectCharacteristics", &[]);
    let stated = file.checksums.iter().map(|sum| (sum.algorithm().to_string().to_uppercase(), sum.hex().to_owned()));
    for (algorithm, digest) in BTreeMap::from_iter(stated.chain([("BLAKE3".into(), file.digest.to_string())])) {
        xml.open("fixity", &[]);
        xml.leaf("messageDigestAlgorithm", &algorithm);
        xml.leaf("messageDigest", &digest);
        xml.close("fixity");
    }
    xml.leaf("size", &file.size.to_string());
    xml.open("format", &[]);
    xml.open("formatDesignation", &[]);
    xml.leaf("formatName", file.media_type.as_str());
    ["formatDesignation", "format", "objectCharacteristics"].into_iter().for_each(|name| xml.close(name));
    file.filename.iter().for_each(|name| xml.leaf("originalName", name));
    xml.close("object");
}

fn event(xml: &mut Writer, pid: &Pid, event: &Event, files: &[String]) {
    let time = event.began.map_or_else(|| event.ended.to_string(), |began| format!("{began}/{}", event.ended));
    let id = Digest::of(format!("{pid} {time} {} {} {:?}", event.kind, event.outcome, event.fault).as_bytes());
    xml.open("event", &[]);
    identifier(xml, "eventIdentifier", "local", &id.to_string()[..32]);
    xml.leaf("eventType", event.kind);
    xml.leaf("eventDateTime", &time);
    xml.open("eventOutcomeInformation", &[]);
    xml.leaf("eventOutcome", event.outcome);
    if let Some(fault) = event.fault {
        xml.open("eventOutcomeDetail", &[]);
        xml.leaf("eventOutcomeDetailNote", &format!("The stored bytes were {fault}."));
        xml.close("eventOutcomeDetail");
    }
    xml.close("eventOutcomeInformation");
    identifier(xml, "linkingAgentIdentifier", "URI", AGENT);
    files.iter().for_each(|uri| identifier(xml, "linkingObjectIdentifier", "URI", uri));
    xml.close("event");
}

pub(super) fn document(pid: &Pid, versions: &[VersionFixity]) -> String {
    let (mut xml, mut all) = (Writer::document(), BTreeMap::<Event, Vec<String>>::new());
    let location = format!("{NAMESPACE} https://www.loc.gov/standards/premis/v3/premis-v3-0.xsd");
    xml.open("premis", &[&Writer::root_attributes(NAMESPACE, &location)[..], &[("version", "3.0")]].concat());
    xml.open("object", &[("xsi:type", "intellectualEntity")]);
    identifier(&mut xml, "objectIdentifier", "URI", &pid.uri());
    xml.close("object");
    for fixity in versions {
        let uri = format!("{}/{}/{}", pid.uri(), fixity.datastream, fixity.version.number);
        file(&mut xml, &uri, fixity);
        events(fixity).for_each(|event| all.entry(event).or_default().push(uri.clone()));
    }
    all.iter().for_each(|(one, files)| event(&mut xml, pid, one, files));
    xml.open("agent", &[]);
    identifier(&mut xml, "agentIdentifier", "URI", AGENT);
    xml.leaf("agentName", "Trilby");
    xml.leaf("agentType", "software");
    xml.close("agent");
    xml.close("premis");
    xml.into_text()
}
