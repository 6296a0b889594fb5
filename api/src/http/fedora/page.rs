//! The HTML pages that the Fedora API responds with: a heading, and tables of text and links.

use repo_core::Object;
use serde::Serialize;
use serde_json::{Value, json};

use crate::http::request::{Reply, RequestContext};
use crate::http::send;

#[derive(Serialize)]
pub(super) struct Cell {
    text: String,
    url: Option<String>,
}

pub(super) fn text(text: impl ToString) -> Cell {
    Cell { text: text.to_string(), url: None }
}

pub(super) fn link(text: impl ToString, url: String) -> Cell {
    Cell { text: text.to_string(), url: Some(url) }
}

#[derive(Serialize)]
struct Table {
    /// The column headings. If there are none, the first cell of each row is that row's heading.
    columns: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Serialize)]
pub(super) struct Page {
    title: &'static str,
    heading: &'static str,
    subject: Option<Value>,
    /// The initial values of the template's search form or query form.
    pub(super) form: Option<Value>,
    tables: Vec<Table>,
    pub(super) next: Option<String>,
}

impl Page {
    pub(super) fn new(title: &'static str, heading: &'static str) -> Self {
        Self { title, heading, subject: None, form: None, tables: Vec::new(), next: None }
    }

    pub(super) fn about(self, ctx: &RequestContext, object: &Object) -> Self {
        let (pid, web_view) = (object.pid(), ctx.app.addresses().method(object.pid(), "getWebView"));
        let subject =
            json!({ "pid": pid, "label": object.label(), "url": ctx.app.site.object(pid), "web_view": web_view });
        Self { subject: Some(subject), ..self }
    }

    pub(super) fn facts<S: ToString>(self, facts: impl IntoIterator<Item = (&'static str, S)>) -> Self {
        self.table(&[], facts.into_iter().map(|(name, value)| vec![text(name), text(value)]))
    }

    pub(super) fn table(mut self, columns: &[&'static str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        self.tables.push(Table { columns: columns.into(), rows: rows.into_iter().collect() });
        self
    }

    pub(super) fn send(self, ctx: &RequestContext) -> Reply {
        send::page(ctx, "fedora.html", &json!(self))
    }
}
