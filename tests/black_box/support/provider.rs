//! An OAI-PMH provider that a test can change and break, and short ways to harvest one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::mock::{Heard, Mock, Reply, ok};
use super::{Server, wait_until};

const PAGE: usize = 2;
/// The date on the provider's clock, which deliberately differs from the real date.
pub(crate) const TODAY: &str = "2020-02-02";

type Meddler = Box<dyn FnMut(&Heard) -> Option<Reply> + Send>;

#[derive(Default)]
pub(crate) struct Holdings {
    /// The datestamp and the metadata of each prefix and identifier. A deleted record has no metadata.
    pub(crate) records: BTreeMap<(String, String), (String, Option<String>)>,
    pub(crate) forgets_deletions: bool,
    /// How many records a page has, if not two.
    pub(crate) page: Option<usize>,
    /// A hook that sees each request first, and can answer in the provider's place.
    pub(crate) meddler: Option<Meddler>,
}

pub(crate) struct Provider {
    pub(crate) mock: Mock,
    pub(crate) url: String,
    holdings: Arc<Mutex<Holdings>>,
}

pub(crate) fn dc(title: &str) -> String {
    format!(
        "<dc xmlns='http://www.openarchives.org/OAI/2.0/oai_dc/'><title xmlns='http://purl.org/dc/elements/1.1/'>{title}</title></dc>"
    )
}

pub(crate) fn response(body: &str) -> Reply {
    ok(format!(
        "<OAI-PMH xmlns='http://www.openarchives.org/OAI/2.0/'><responseDate>{TODAY}T12:00:00Z</responseDate>{body}</OAI-PMH>"
    ))
}

impl Holdings {
    pub(crate) fn put(&mut self, prefix: &str, identifier: &str, date: &str, metadata: Option<&str>) {
        self.records.insert((prefix.into(), identifier.into()), (date.into(), metadata.map(String::from)));
    }

    fn answer(&self, heard: &Heard) -> Reply {
        let (verb, argument) = (heard.argument("verb").unwrap(), |name| heard.argument(name).unwrap_or_default());
        let token = heard
            .argument("resumptionToken")
            .unwrap_or_else(|| format!("{}|{}|0", argument("metadataPrefix"), argument("from")));
        let [prefix, from, start] = Vec::from_iter(token.split('|'))[..] else { unreachable!() };
        let chosen = self.records.iter().filter(|((own, id), (date, _))| {
            own == prefix && **date >= *from && (verb != "GetRecord" || *id == argument("identifier"))
        });
        let items = Vec::from_iter(chosen.map(|((_, id), (date, metadata))| {
            let status = if metadata.is_none() { " status='deleted'" } else { "" };
            let header = format!("<header{status}><identifier>{id}</identifier><datestamp>{date}</datestamp></header>");
            let metadata = metadata.as_ref().map(|it| format!("<metadata>{it}</metadata>")).unwrap_or_default();
            if verb == "ListIdentifiers" { header } else { format!("<record>{header}{metadata}</record>") }
        }));
        let body = match verb.as_str() {
            "Identify" => {
                let deletions = if self.forgets_deletions { "no" } else { "persistent" };
                format!(
                    "<repositoryName>Town</repositoryName><deletedRecord>{deletions}</deletedRecord><granularity>YYYY-MM-DD</granularity>"
                )
            }
            "ListMetadataFormats" => self
                .records
                .keys()
                .map(|(it, _)| format!("<metadataFormat><metadataPrefix>{it}</metadataPrefix></metadataFormat>"))
                .collect(),
            "GetRecord" if items.is_empty() => return response("<error code='idDoesNotExist'/>"),
            _ if items.is_empty() => return ("422 None".into(), response("<error code='noRecordsMatch'/>").1),
            _ => {
                let (start, page): (usize, _) = (start.parse().unwrap(), self.page.unwrap_or(PAGE));
                let next = if start + page < items.len() {
                    format!("{prefix}|{from}|{}", start + page)
                } else {
                    String::new()
                };
                format!(
                    "{}<resumptionToken>{next}</resumptionToken>",
                    items[start..items.len().min(start + page)].concat()
                )
            }
        };
        response(&format!("<{verb}>{body}</{verb}>"))
    }
}

impl Provider {
    /// Starts a provider with `count` records in `oai_dc`, from `r0` on.
    pub(crate) fn start(count: usize) -> Self {
        let mut holdings = Holdings::default();
        (0..count)
            .for_each(|n| holdings.put("oai_dc", &format!("r{n}"), "2019-01-01", Some(&dc(&format!("Pond {n}")))));
        let holdings = Arc::new(Mutex::new(holdings));
        let shared = holdings.clone();
        let mock = Mock::start(move |heard| {
            let mut holdings = shared.lock().unwrap();
            holdings.meddler.as_mut().and_then(|meddle| meddle(heard)).unwrap_or_else(|| holdings.answer(heard))
        });
        Self { url: mock.url("/oai"), mock, holdings }
    }

    pub(crate) fn edit(&self, edit: impl FnOnce(&mut Holdings)) {
        edit(&mut self.holdings.lock().unwrap());
    }

    pub(crate) fn meddle(&self, meddler: impl FnMut(&Heard) -> Option<Reply> + Send + 'static) {
        self.edit(|holdings| holdings.meddler = Some(Box::new(meddler)));
    }

    /// The value of `argument` in each `ListRecords` request since the last call.
    pub(crate) fn asked(&self, argument: &str) -> Vec<String> {
        let lists = self.mock.heard.try_iter().filter(|heard| heard.target.contains("verb=ListRecords"));
        lists.map(|heard| heard.argument(argument).unwrap_or_default()).collect()
    }
}

/// Runs `trilby harvest`, whose exit status must agree with its report.
#[track_caller]
pub(crate) fn harvest(server: &Server, arguments: &[&str]) -> Value {
    let output = server.command(&["harvest", "--json"]).args(arguments).output().unwrap();
    let source: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    let is_sound = source["state"] != "failed" && (source["state"] != "current" || source["report"]["faulty"] == 0);
    assert_eq!(output.status.success(), is_sound, "{output:?}");
    source
}

/// Waits until a search has `count` hits, and returns them.
pub(crate) fn found(server: &Server, query: &str, count: usize) -> Value {
    let search = || server.public.get(&format!("/search?format=json&sort=title&q={query}")).json();
    wait_until("the index has caught up", || search()["total"] == count);
    search()["hits"].take()
}

/// The sorted labels of all objects.
pub(crate) fn labels(server: &Server) -> Vec<String> {
    let mut labels: Vec<String> =
        serde_json::from_value(super::column(&server.admin.get("/objects").json(), "label")).unwrap();
    labels.sort();
    labels
}
