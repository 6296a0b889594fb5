//! Asset action packages: an object's actions as XML, JSON or Atom.

use repo_core::formats::dc::DcElement;
use repo_core::formats::xml::DECLARATION;
use repo_core::{Caller, EmbargoEnd, GroupName, MediaType, Object};
use serde::Serialize;

use crate::dispatch::Call;
use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;
use crate::{DisseminationError, Disseminator, Offer};

/// The file name under which the packages' XML Schema is served.
pub const SCHEMA_NAME: &str = "asset-actions.xsd";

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
    /// Who may use the action, once any embargo has lifted.
    access: &'static str,
    groups: Vec<GroupName>,
    embargo_until: Option<EmbargoEnd>,
    rights: Option<&'a str>,
}

impl<'a> Action<'a> {
    fn of(call: &Call<'a>) -> Result<Option<Self>, DisseminationError> {
        let (object, plan) = (call.subject.object, call.plan()?);
        let is_about_content = call.needs_full(&plan)
            || !call.interface.is_everywhere()
            || ["pageText", "captions"].contains(&&*call.interface.name);
        let source = if is_about_content { call.source(&plan) } else { call.subject.datastream.as_ref() };
        let rule = object.access_in_force(source);
        let audience = if call.needs_full(&plan) { &rule.full } else { &rule.view };
        // Skip actions with required parameters, because each address in a package must work as it stands.
        Ok(Offer::planned(call, &plan).filter(|offer| offer.required.is_empty()).map(|offer| Self {
            offer,
            access: audience.name(),
            groups: audience.groups().cloned().collect(),
            embargo_until: rule.embargo_until,
            rights: object.dc().first(DcElement::Rights),
        }))
    }
}

impl<'a> Package<'a> {
    fn of(subject: &'a Subject<'a>) -> Result<Self, DisseminationError> {
        let object = subject.object;
        let (mut groups, calls) = (Vec::new(), Vec::from_iter(subject.calls()));
        for calls in calls.chunk_by(|one, other| one.interface.name == other.interface.name) {
            let interface = calls[0].interface;
            // Any object can list its parts, but a package offers that only for the kinds that usually have some.
            let is_wanted =
                interface.name != "parts" || subject.is_shown_by_parts() || subject.model.is_presented_by("book");
            let Some(name) = interface.group.as_ref().filter(|_| is_wanted) else { continue };
            let actions: Vec<_> =
                calls.iter().filter_map(|call| Action::of(call).transpose()).collect::<Result<_, _>>()?;
            if !actions.is_empty() {
                groups.push(Group { name, label: &interface.label, actions });
            }
        }
        Ok(Self {
            objid: subject.settings.addresses.oai_identifier(object.pid()),
            kind: if subject.datastream.is_some() { &subject.model.id } else { object.model() }.as_str(),
            groups,
        })
    }
}

#[derive(Serialize)]
struct XmlForm<'a> {
    package: Package<'a>,
    extended: bool,
    /// Whether to add a schema location. OAI-PMH requires one, but the strictest readers of a lone package reject it.
    embedded: bool,
}

pub(crate) fn plan(call: &Call<'_>) -> Plan {
    match call.arguments.word("format") {
        Some("json") => Plan::text(MediaType::JSON, json),
        Some("atom") => Plan::text(MediaType::ATOM, atom),
        _ => Plan::text(MediaType::XML, xml),
    }
}

impl Disseminator {
    /// The object's `assetActions` element, to embed in another document.
    pub fn package_fragment(&self, object: &Object) -> Result<String, DisseminationError> {
        fragment(&Subject::new(&self.services, &Caller::ANONYMOUS, object, None)?)
    }
}

pub(crate) fn fragment(subject: &Subject<'_>) -> Result<String, DisseminationError> {
    let form = XmlForm { package: Package::of(subject)?, extended: false, embedded: true };
    subject.services.templates.render("package.xml", &form)
}

pub(crate) fn xml(call: &Call<'_>) -> Result<String, DisseminationError> {
    let extended = call.arguments.word("extended") == Some("true");
    let form = XmlForm { package: Package::of(call.subject)?, extended, embedded: false };
    Ok(format!("{DECLARATION}{}\n", call.render("package.xml", &form)?))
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
    let dc = object.shared_dc();
    let entry = serde_json::json!({
        "package": package,
        "links": links,
        "title": call.subject.label(),
        "updated": object.modified().to_seconds_string(),
        "authors": dc.values(DcElement::Creator),
        "summary": dc.first(DcElement::Description),
        "rights": dc.first(DcElement::Rights),
    });
    Ok(format!("{DECLARATION}{}\n", call.render("package.atom", &entry)?))
}
