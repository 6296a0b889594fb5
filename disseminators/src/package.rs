//! Asset action packages: an object's actions as XML, JSON or Atom.

use std::collections::BTreeMap;

use repo_core::formats::dc::DcElement;
use repo_core::{MediaType, State};
use serde::Serialize;

use crate::DisseminationError;
use crate::plan::Plan;
use crate::subject::{Call, Subject};

/// The file name under which the packages' XML Schema is served.
pub const SCHEMA_NAME: &str = "asset-actions.xsd";
const XML_DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// A method that an object offers.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Offer {
    pub interface: String,
    pub name: String,
    pub label: String,
    /// The media type that `uri` returns.
    pub format: MediaType,
    pub uri: String,
    /// Each optional parameter and the words that it takes. One with no words takes a number or an ID.
    pub parameters: BTreeMap<String, Vec<String>>,
}

impl Offer {
    /// Gives nothing for a method that needs a program which is not installed.
    pub(crate) fn of(call: &Call<'_>) -> Result<Option<Self>, DisseminationError> {
        let parameters = call.method.parameters.iter();
        Ok(call.plan()?.media_type().map(|format| Self {
            interface: call.binding.interface.name.clone(),
            name: call.method.name.clone(),
            label: call.method.label.clone(),
            format,
            uri: call.url(),
            parameters: parameters.map(|parameter| (parameter.name.clone(), parameter.one_of.clone())).collect(),
        }))
    }
}

#[derive(Serialize)]
struct Package<'a> {
    objid: String,
    #[serde(rename = "type")]
    kind: &'a str,
    groups: Vec<Group<'a>>,
}

#[derive(Serialize)]
struct Group<'a> {
    name: &'a str,
    label: &'a str,
    actions: Vec<Action<'a>>,
}

#[derive(Serialize)]
struct Action<'a> {
    #[serde(flatten)]
    offer: Offer,
    /// Who may use it.
    access: &'static str,
    rights: Option<&'a str>,
}

impl<'a> Package<'a> {
    fn of(subject: &'a Subject<'a>) -> Result<Self, DisseminationError> {
        let object = subject.object;
        let access = if object.state() == State::Published { "public" } else { "staff" };
        let rights = object.dc().first(DcElement::Rights);
        let mut groups = Vec::new();
        for interface in subject.model.bindings.iter().map(|binding| &binding.interface) {
            let Some(name) = &interface.group else { continue };
            let calls = subject.calls().filter(|call| call.binding.interface.name == interface.name);
            let offers = calls.filter_map(|call| Offer::of(&call).transpose());
            let actions: Vec<_> =
                offers.map(|offer| offer.map(|offer| Action { offer, access, rights })).collect::<Result<_, _>>()?;
            if !actions.is_empty() {
                groups.push(Group { name, label: &interface.label, actions });
            }
        }
        Ok(Self {
            objid: subject.settings.addresses.oai_identifier(object.pid()),
            kind: subject.model.id.as_str(),
            groups,
        })
    }
}

#[derive(Serialize)]
struct XmlForm<'a> {
    package: Package<'a>,
    extended: bool,
    /// OAI-PMH asks for a schema location, and the strictest readers of a lone package allow none.
    embedded: bool,
}

pub(crate) fn plan(call: &Call<'_>) -> Plan {
    match call.arguments.word("format") {
        Some("json") => Plan::text(MediaType::JSON, json),
        Some("atom") => Plan::text(MediaType::ATOM, atom),
        _ => Plan::text(MediaType::XML, xml),
    }
}

pub(crate) fn fragment(subject: &Subject<'_>) -> Result<String, DisseminationError> {
    subject
        .services
        .templates
        .render("package.xml", &XmlForm { package: Package::of(subject)?, extended: false, embedded: true })
}

pub(crate) fn xml(call: &Call<'_>) -> Result<String, DisseminationError> {
    let extended = call.arguments.word("extended") == Some("true");
    let form = XmlForm { package: Package::of(call.subject)?, extended, embedded: false };
    Ok(format!("{XML_DECLARATION}{}\n", call.render("package.xml", &form)?))
}

fn json(call: &Call<'_>) -> Result<String, DisseminationError> {
    Ok(format!("{:#}\n", serde_json::json!(Package::of(call.subject)?)))
}

fn atom(call: &Call<'_>) -> Result<String, DisseminationError> {
    let (package, object) = (Package::of(call.subject)?, call.subject.object);
    let mut links: Vec<_> =
        package.groups.iter().flat_map(|group| &group.actions).map(|action| &action.offer).collect();
    if links.iter().any(|link| link.name == "getThumbnail") {
        links.retain(|link| link.name != "getPreview");
    }
    let entry = serde_json::json!({
        "package": package,
        "links": links,
        "title": call.subject.label(),
        "updated": object.modified().to_seconds_string(),
        "authors": object.dc().values(DcElement::Creator),
        "summary": object.dc().first(DcElement::Description),
        "rights": object.dc().first(DcElement::Rights),
    });
    Ok(format!("{XML_DECLARATION}{}\n", call.render("package.atom", &entry)?))
}
