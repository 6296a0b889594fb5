//! A request's parameters, as Fedora reads them.

use repo_core::fedora::{Fedora, parse_date};
use repo_core::{DatastreamId, Object, Pid, Timestamp};

use crate::http::problem::{Code, Problem};
use crate::http::request::body::MAX_DOCUMENT_BYTES;
use crate::http::request::conditions::Conditions;
use crate::http::request::{RequestContext, urlencoded};

impl RequestContext {
    pub(in crate::http) fn fedora(&self) -> Fedora<'_> {
        self.app.repository.fedora(&self.caller).if_unmodified_since(Conditions::of(self.headers()).unmodified_since)
    }

    /// The PID in the path. A malformed PID gives 404, not 400.
    pub(super) fn fedora_pid(&self) -> Result<Pid, Problem> {
        self.segment_text("pid").parse().map_err(|cause| Code::NoSuchRoute.because(cause))
    }

    pub(super) fn fedora_dsid(&self) -> Result<DatastreamId, Problem> {
        self.segment_text("dsid").parse().map_err(|cause| Code::DatastreamNotFound.because(cause))
    }

    pub(super) async fn fedora_object(&self) -> Result<Object, Problem> {
        Ok(self.fedora().object(&self.fedora_pid()?).await?)
    }

    /// A query parameter's value. An empty value counts as absent.
    pub(super) fn given(&self, name: &str) -> Option<&str> {
        self.text(name).filter(|text| !text.is_empty())
    }

    pub(super) fn owned(&self, name: &str) -> Option<String> {
        self.text(name).map(String::from)
    }

    pub(super) fn switch(&self, name: &str) -> Option<bool> {
        self.given(name).map(|text| text.eq_ignore_ascii_case("true") || text == "1")
    }

    pub(super) fn is_on(&self, name: &str) -> bool {
        self.switch(name) == Some(true)
    }

    pub(super) fn date(&self, name: &str) -> Result<Option<Timestamp>, Problem> {
        let date = self.given(name).map(parse_date).transpose();
        date.map_err(|cause| Code::BadDate.because(format_args!("parameter {name}: {cause}")))
    }

    pub(super) fn as_of_date(&self) -> Result<Option<Timestamp>, Problem> {
        self.date("asOfDateTime")
    }

    /// Whether XML is requested.
    /// Searches use `resultFormat`, as `format` names a field there. Lite URLs use `xml=true`.
    pub(super) fn wants_xml(&self) -> bool {
        let format = self.given("resultFormat").or(self.given("format")).unwrap_or_default();
        ["xml", "text/xml"].iter().any(|name| name.eq_ignore_ascii_case(format)) || self.is_on("xml")
    }

    /// Adds the fields of a posted form to the parameters.
    pub(super) async fn take_form(&mut self) -> Result<(), Problem> {
        if !self.request.method().is_safe() {
            let body = self.body()?;
            let charset = body.charset.clone();
            self.query.extend(urlencoded::form(&body.bytes(MAX_DOCUMENT_BYTES).await?, charset.as_deref())?);
        }
        Ok(())
    }
}
