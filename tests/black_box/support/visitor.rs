//! A client that acts like a browser: it keeps cookies, requests pages and submits forms.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::{Answer, Client, Server, attributes};

pub(crate) struct Visitor {
    client: Client,
    cookies: RefCell<BTreeMap<String, String>>,
}

impl Visitor {
    pub(crate) fn new(server: &Server) -> Self {
        Self { client: server.public.without_redirects(), cookies: RefCell::default() }
    }

    pub(crate) fn signed_in(server: &Server, name: &str, password: &str) -> Self {
        let visitor = Self::new(server);
        visitor.submit("/sign-in", &[("name", name), ("password", password)]).expect(303);
        visitor
    }

    /// A client that acts like a script on the visitor's page: it sends the visitor's cookies and nothing more.
    pub(crate) fn script(&self) -> Client {
        let cookies = Vec::from_iter(self.cookies.borrow().iter().map(|(name, value)| format!("{name}={value}")));
        self.client.with("Cookie", &cookies.join("; "))
    }

    pub(crate) fn open(&self, path: &str) -> Answer {
        self.script().with("Accept", "text/html").get(path)
    }

    pub(crate) fn token(&self) -> String {
        attributes(&self.open("/account").text(), "meta", "content").pop().unwrap()
    }

    pub(crate) fn submit(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.keep(Answer::of(self.request(path).header("Content-Type", "application/x-www-form-urlencoded").body(body)))
    }

    pub(crate) fn upload(&self, path: &str, form: super::Form) -> Answer {
        self.keep(Answer::of(self.request(path).multipart(form.0)))
    }

    fn request(&self, path: &str) -> reqwest::blocking::RequestBuilder {
        self.script().with("Accept", "text/html").request("POST", path)
    }

    fn keep(&self, answer: Answer) -> Answer {
        for cookie in answer.headers.get_all("set-cookie") {
            let (name, value) = cookie.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.borrow_mut().insert(name.into(), value.into());
        }
        answer
    }
}

/// The fields that a browser would submit for the form with this `id`, if nothing were edited.
pub(crate) fn form_fields(page: &Answer, id: &str) -> Vec<(String, String)> {
    let (text, options) =
        (String::from_utf8_lossy(&page.bytes), roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() });
    let document = roxmltree::Document::parse_with_options(&text, options).unwrap();
    let form = document.descendants().find(|node| node.attribute("id") == Some(id)).unwrap();
    let field = |node: roxmltree::Node<'_, '_>| {
        let value = match node.tag_name().name() {
            "input" => node.attribute("value"),
            "textarea" => node.text(),
            "select" => node.children().find(|it| it.has_attribute("selected")).and_then(|it| it.attribute("value")),
            _ => return None,
        };
        Some((node.attribute("name")?.to_owned(), value.unwrap_or_default().replace('\n', "\r\n")))
    };
    form.descendants().filter_map(field).collect()
}
