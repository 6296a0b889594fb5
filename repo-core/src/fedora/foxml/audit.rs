//! The AUDIT datastream, which exists only within FOXML.

use super::AUDIT_NAMESPACE;
use crate::fedora::properties::AuditRecord;
use crate::formats::xml::{self, Element, Writer, XmlError};

const PROCESS: &str = "Fedora API-M";

pub(super) fn read(markup: &str) -> Result<Vec<AuditRecord>, XmlError> {
    let root = xml::parse_strictly(markup.as_bytes())?;
    let record = |element: &Element| {
        let child = |name: &str| element.elements().find(|child| child.local_name() == name);
        let text = |name: &str| child(name).map(Element::text).unwrap_or_default();
        AuditRecord {
            id: element.attribute("", "ID").map(String::from),
            process: child("process")
                .and_then(|it| it.attribute("", "type"))
                .filter(|it| *it != PROCESS)
                .map(String::from),
            action: text("action"),
            component: text("componentID"),
            responsibility: Some(text("responsibility")),
            date: Some(text("date")),
            justification: Some(text("justification")),
        }
    };
    // Fedora 2.0 kept each record as a version of its own.
    Ok([&root].into_iter().chain(root.elements()).filter(|it| it.local_name() == "record").map(record).collect())
}

pub(super) fn write(records: &[AuditRecord]) -> String {
    let mut out = Writer::default();
    out.tag("audit:auditTrail", &[("xmlns:audit", AUDIT_NAMESPACE)], ">\n");
    for record in records {
        let (id, process) = (record.id.as_deref().unwrap_or_default(), record.process.as_deref().unwrap_or(PROCESS));
        out.tag("audit:record", &[("ID", id)], ">\n");
        out.tag("audit:process", &[("type", process)], "/>\n");
        for (name, text) in [
            ("action", Some(&record.action)),
            ("componentID", Some(&record.component)),
            ("responsibility", record.responsibility.as_ref()),
            ("date", record.date.as_ref()),
            ("justification", record.justification.as_ref()),
        ] {
            out.leaf(&format!("audit:{name}"), text.map_or("", String::as_str));
        }
        out.close("audit:record");
    }
    out.close_within_line("audit:auditTrail");
    out.into_text()
}
