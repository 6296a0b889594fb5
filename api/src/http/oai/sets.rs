//! Presents collections as OAI-PMH sets.

use repo_core::formats::xml::Writer;
use repo_core::{Pid, SetPath};
use serde::{Deserialize, Serialize};

use super::fault::{Fault, Stop};
use super::token::Progress;
use crate::app::App;

/// Encodes a path of collections as a `setSpec`, which can hold neither a PID's colon nor its percent signs.
/// They become `_` and `!`. This is reversible, as no namespace has `_` and no PID has `!`.
pub(super) fn spec(path: &[Pid]) -> String {
    path.iter().map(|pid| pid.as_str().replacen(':', "_", 1).replace('%', "!")).collect::<Vec<_>>().join(":")
}

pub(super) fn path(spec: &str) -> Option<SetPath> {
    spec.split(':').map(|part| part.replacen('_', ":", 1).replace('!', "%").parse().ok()).collect()
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Place {
    after_set: Option<Pid>,
}

pub(super) async fn list(app: &App, token: Option<&str>, xml: &mut Writer) -> Result<(), Stop> {
    let first = Progress { place: Place { after_set: None }, delivered: 0, total: None };
    let mut progress = token.map_or(Ok(first), Progress::from_token)?;
    let page = app.repository.sets(progress.place.after_set.take(), app.oai_page_size).await?;
    if page.items.is_empty() {
        return Err(if token.is_some() { Fault::BadResumptionToken } else { Fault::NoSetHierarchy }.into());
    }
    xml.open("ListSets", &[]);
    for (path, collection) in &page.items {
        xml.open("set", &[]);
        xml.leaf("setSpec", &spec(path));
        xml.leaf("setName", collection.label());
        xml.open("setDescription", &[]);
        xml.embed(&collection.shared_dc().to_fragment());
        xml.close("setDescription");
        xml.close("set");
    }
    progress.place.after_set = page.items.last().map(|(_, collection)| collection.pid().clone());
    progress.end_page(xml, page.items.len(), page.more);
    xml.close("ListSets");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_pids_make_a_legal_spec_that_leads_back_to_them() {
        let pids: SetPath = ["a.b-c:x_y", "n:%2F~"].iter().map(|pid| pid.parse().unwrap()).collect();
        assert_eq!(spec(&pids), "a.b-c_x_y:n_!2F~");
        assert_eq!(path(&spec(&pids)), Some(pids));
        assert_eq!(path("photographs"), None);
    }
}
