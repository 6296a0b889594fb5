//! Reads the DigitalObject XML of Dushay's structoid paper: datastreams, structoids and static disseminators.

use std::collections::HashSet;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;

use crate::formats::records::{self, Record};
use crate::formats::xml::{self, Element, XSI_NAMESPACE, XmlError};
use crate::{
    AccessPoint, AccessRule, DatastreamId, Handle, InvalidValue, MAX_ROLE_DEPTH, MediaType, ModelId, Pid, StaticBinding,
};

/// The XML namespace of DigitalObject documents.
pub const NAMESPACE: &str = "http://www.cornell.edu/DO";
/// The namespace of Trilby's own attributes, `model` and `access`, which the paper has no place for.
const OWN_NAMESPACE: &str = "urn:x-trilby:digital-object";
/// The standard XLink namespace, and the variant that the paper's schema uses.
const XLINK_NAMESPACES: [&str; 2] = ["http://www.w3.org/1999/xlink", "http://www.w3.org/TR/xlink"];
const ORDER: [&str; 4] = ["Description", "DataStream", "Structoid", "Disseminator"];

/// Why a DigitalObject document cannot be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DigitalObjectError {
    /// The document is not well-formed XML, or is over a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// An identifier, media type or other value is invalid.
    #[error(transparent)]
    Value(#[from] InvalidValue),
    /// The root element, whose local name is given, is not `DigitalObject` in [`NAMESPACE`].
    #[error("its root is <{0:.64}>, and not <DigitalObject> in the namespace {NAMESPACE}")]
    WrongRoot(String),
    /// An element is out of place, or has wrong or missing attributes or content.
    #[error("<{element:.64}> {fault}")]
    Element {
        /// The element's local name.
        element: String,
        /// What is wrong, as a phrase that follows the element's name.
        fault: String,
    },
}

/// A parsed DigitalObject document.
#[derive(Debug)]
#[non_exhaustive]
pub struct DigitalObject {
    /// The `DigitalObjectID` attribute, which [`pid_of`] converts to a PID.
    pub id: String,
    /// The content model that Trilby's `model` attribute names, if any.
    pub model: Option<ModelId>,
    /// The access rule in Trilby's `access` attribute, if any.
    pub access: Option<AccessRule>,
    /// The first metadata record within `<Description>`, if any.
    pub description: Option<Record>,
    /// The `<DataStream>` elements, in document order.
    pub datastreams: Vec<DataStream>,
    /// The `<Structoid>` elements, in document order.
    pub structoids: Vec<TypedStructoid>,
    /// The `<Disseminator>` elements. Each refers to one of `structoids`.
    pub bindings: Vec<StaticBinding>,
}

/// A `<DataStream>` element.
#[derive(Debug)]
#[non_exhaustive]
pub struct DataStream {
    /// The `DSID` attribute.
    pub id: DatastreamId,
    /// The media type in `<MIME>`.
    pub media_type: MediaType,
    /// The text of `<descriptor>`, if any.
    pub label: Option<String>,
    /// The access rule in Trilby's `access` attribute, if any.
    pub access: Option<AccessRule>,
    /// The content that `<bytes>` holds or links to.
    pub content: DataStreamSource,
}

/// Where the content of a [`DataStream`] comes from.
#[derive(Debug)]
pub enum DataStreamSource {
    /// The content is at this `xlink:href`, which has not been resolved or fetched.
    At(String),
    /// The content was embedded in the document, and has been decoded from base64.
    Bytes(Vec<u8>),
}

/// A `<Structoid>` element, whose type is still an XML name that has to be resolved to a structoid type.
#[derive(Debug)]
#[non_exhaustive]
pub struct TypedStructoid {
    /// The `SID` attribute.
    pub id: Handle,
    /// The namespace of the `xsi:type`.
    pub type_namespace: String,
    /// The local name of the `xsi:type`.
    pub type_name: Handle,
    /// The text of `<descriptor>`, if any.
    pub label: Option<String>,
    /// The structoid's top-level access points, in document order.
    pub roles: Vec<AccessPoint>,
}

type Read<T> = Result<T, DigitalObjectError>;

fn fault<T>(element: &Element, fault: impl Into<String>) -> Read<T> {
    Err(DigitalObjectError::Element { element: element.local_name().into(), fault: fault.into() })
}

fn optional<T: FromStr<Err = InvalidValue>>(element: &Element, name: &str) -> Read<Option<T>> {
    Ok(element.attribute("", name).map(|text| text.trim().parse()).transpose()?)
}

fn required<T: FromStr<Err = InvalidValue>>(element: &Element, name: &str) -> Read<T> {
    optional(element, name)?.map_or_else(|| fault(element, format!("lacks the attribute {name}")), Ok)
}

/// Refuses attributes that are not `known`, so that a misspelt one is not silently lost. Namespaced ones are allowed.
fn only(element: &Element, known: &[&str]) -> Read<()> {
    let mut names = element.attributes.iter().map(|attribute| &attribute.name);
    match names.find(|name| name.namespace.is_empty() && !known.contains(&name.local.as_str())) {
        Some(name) if name.local == "href" => fault(element, "has the attribute href, which has to be xlink:href"),
        Some(name) => fault(element, format!("cannot have the attribute {:.64}", name.local)),
        None => Ok(()),
    }
}

fn access(element: &Element) -> Read<Option<AccessRule>> {
    let rule = element.attribute(OWN_NAMESPACE, "access").map(serde_json::from_str).transpose();
    rule.or_else(|cause| fault(element, format!("has an access rule that cannot be read: {:.200}", cause.to_string())))
}

fn own_text(parent: &Element, name: &str) -> Option<String> {
    let child = parent.elements().find(|child| child.name.is(NAMESPACE, name))?;
    Some(xml::collapse(&child.text())).filter(|text| !text.is_empty())
}

fn required_text(parent: &Element, name: &str) -> Read<String> {
    own_text(parent, name).map_or_else(|| fault(parent, format!("lacks <{name}>")), Ok)
}

fn link(element: &Element) -> Option<String> {
    XLINK_NAMESPACES.iter().find_map(|namespace| element.attribute(namespace, "href")).map(|url| url.trim().into())
}

/// The PID that a `DigitalObjectID` stands for: `cornell/sampleDO` is `cornell:sampleDO`.
pub fn pid_of(id: &str) -> Option<Pid> {
    id.parse().or_else(|_| id.replacen('/', ":", 1).parse()).ok()
}

impl DigitalObject {
    /// Parses a document whose root is `<DigitalObject>`.
    pub fn parse(bytes: &[u8]) -> Read<Self> {
        Self::of(&xml::parse(bytes)?, &[])
    }

    /// Reads a `<DigitalObject>` element. `ancestors` are its enclosing elements, outermost first, which may declare
    /// the namespace prefixes of its structoid types.
    pub fn of(root: &Element, ancestors: &[&Element]) -> Read<Self> {
        if !root.name.is(NAMESPACE, "DigitalObject") {
            return Err(DigitalObjectError::WrongRoot(root.local_name().into()));
        }
        let Some(id) = root.attribute("", "DigitalObjectID").map(|id| id.trim().to_owned()) else {
            return fault(root, "lacks the attribute DigitalObjectID");
        };
        only(root, &["DigitalObjectID"])?;
        let model = root.attribute(OWN_NAMESPACE, "model").map(str::parse).transpose()?;
        let (access, description) = (access(root)?, root.named("Description").flat_map(records::within).next());
        let mut object = Self {
            id,
            model,
            access,
            description,
            datastreams: Vec::new(),
            structoids: Vec::new(),
            bindings: Vec::new(),
        };
        let (mut reached, mut ids) = (0, HashSet::new());
        for child in root.elements() {
            match ORDER.iter().position(|name| child.name.is(NAMESPACE, name)).filter(|place| *place >= reached) {
                Some(place) => reached = place,
                None => return fault(child, format!("is out of place: the order is {}", ORDER.join(", "))),
            }
            let id = match child.local_name() {
                "DataStream" => object.datastreams.push_mut(datastream(child)?).id.to_string(),
                "Structoid" => {
                    object.structoids.push_mut(structoid(child, &[ancestors, &[root]].concat())?).id.to_string()
                }
                "Disseminator" => object.bindings.push_mut(binding(child)?).id.to_string(),
                _ => continue,
            };
            if !ids.insert((reached, id.clone())) {
                return fault(child, format!("has the ID {id}, which is already in use"));
            }
        }
        let is_loose = |binding: &&StaticBinding| !object.structoids.iter().any(|it| it.id == binding.structoid);
        match object.bindings.iter().find(is_loose) {
            Some(loose) => {
                fault(root, format!("has no Structoid {}, which Disseminator {} names", loose.structoid, loose.id))
            }
            None => Ok(object),
        }
    }
}

fn datastream(element: &Element) -> Read<DataStream> {
    let Some(bytes) = element.named("bytes").next() else { return fault(element, "lacks <bytes>") };
    only(element, &["DSID"]).and(only(bytes, &[]))?;
    let mut encoded = bytes.text();
    encoded.retain(|c| !c.is_ascii_whitespace());
    let content = match (link(bytes), BASE64_STANDARD_NO_PAD.decode(encoded.trim_end_matches('='))) {
        (Some(url), _) if encoded.is_empty() => DataStreamSource::At(url),
        (_, Ok(decoded)) => DataStreamSource::Bytes(decoded),
        (_, Err(_)) => return fault(bytes, "holds text that is not base64"),
    };
    Ok(DataStream {
        id: required(element, "DSID")?,
        media_type: required_text(element, "MIME")?.parse()?,
        label: own_text(element, "descriptor"),
        access: access(element)?,
        content,
    })
}

fn structoid(element: &Element, ancestors: &[&Element]) -> Read<TypedStructoid> {
    let Some(kind) = element.attribute(XSI_NAMESPACE, "type").map(str::trim) else {
        return fault(element, "lacks the attribute xsi:type");
    };
    only(element, &["SID"])?;
    let (prefix, local) = kind.split_once(':').unwrap_or(("", kind));
    let mut declarations = ancestors.iter().chain([&element]).flat_map(|it| &it.declarations);
    let Some((_, namespace)) = declarations.rfind(|(declared, _)| declared == prefix) else {
        return fault(element, format!("has the type {kind:.64}, whose prefix is not declared"));
    };
    let mut children = element.elements().peekable();
    children.next_if(|child| child.name.is(NAMESPACE, "descriptor"));
    Ok(TypedStructoid {
        id: required(element, "SID")?,
        type_namespace: namespace.to_string(),
        type_name: local.parse()?,
        label: own_text(element, "descriptor"),
        roles: children.map(|child| access_point(child, namespace, 1)).collect::<Read<_>>()?,
    })
}

fn access_point(element: &Element, namespace: &str, depth: usize) -> Read<AccessPoint> {
    if *element.name.namespace != *namespace {
        return fault(element, format!("is not in the namespace of its structoid's type, {namespace}"));
    } else if depth > MAX_ROLE_DEPTH {
        return Err(XmlError::OverLimit { what: "levels of roles", limit: MAX_ROLE_DEPTH }.into());
    }
    only(element, &["qualifier", "label", "DSID", "method", "MIME"])?;
    let text = |name| element.attribute("", name).map(|text| text.trim().to_owned());
    Ok(AccessPoint {
        role: element.local_name().parse()?,
        qualifier: optional(element, "qualifier")?,
        label: text("label"),
        datastream: optional(element, "DSID")?,
        method: text("method"),
        url: link(element),
        media_type: optional(element, "MIME")?,
        roles: element.elements().map(|child| access_point(child, namespace, depth + 1)).collect::<Read<_>>()?,
    })
}

fn binding(element: &Element) -> Read<StaticBinding> {
    only(element, &["DID", "StructoidID"])?;
    Ok(StaticBinding {
        id: required(element, "DID")?,
        structoid: required(element, "StructoidID")?,
        label: own_text(element, "descriptor"),
        interface: required_text(element, "BehaviorInterfaceID")?,
        mechanism: required_text(element, "BehaviorMechanismID")?,
    })
}
