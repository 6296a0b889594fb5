//! Structoid types: the roles that a structoid can have, and what can fill each.

use std::collections::HashSet;

use repo_core::formats::xml::is_uri_reference;
use repo_core::preservation::digital_object;
use repo_core::{AccessPoint, DatastreamId, Handle, MAX_ROLE_DEPTH, MediaType, ModelId, Target};
use serde::{Deserialize, Serialize};

use crate::ModelError;
use crate::declaration::{is_media_pattern, read_declaration, repeated};
use crate::role_bindings::{Structure, is_among};

pub(crate) const NAMESPACE_STEM: &str = "urn:x-trilby:structoid:";
pub(crate) const THUMBNAIL: Handle = Handle::known("thumbnail");
pub(crate) const SCREEN_IMAGE: Handle = Handle::known("screenImage");
const MAX_ROLE_TYPES: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Declaration {
    label: Option<String>,
    #[serde(default)]
    description: String,
    namespace: Option<String>,
    xml_name: Option<Handle>,
    roles: Vec<RoleType>,
}

/// The roles that a structoid of this type can have, and the type's name in XML.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct StructoidType {
    /// The name by which structoids and mechanisms refer to the type.
    pub name: Handle,
    /// The type's title, for people.
    pub label: String,
    /// What the type is for. May be empty.
    pub description: String,
    /// The XML namespace of the roles' elements and of the XML Schema type.
    pub namespace: String,
    /// The local name of the XML Schema type.
    pub xml_name: Handle,
    /// The top-level roles, in the order in which a structoid must list them.
    pub roles: Vec<RoleType>,
    /// Whether the type, or the model that it is derived from, ships with Trilby.
    #[serde(rename = "built_in")]
    pub is_built_in: bool,
    /// The content model that the type is derived from, if any.
    pub model: Option<ModelId>,
    /// The text that declared the type, unless it is derived from a model.
    #[serde(skip)]
    pub source: Option<String>,
}

/// The declaration of one role in a [`StructoidType`].
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RoleType {
    /// The role's name, unique among its siblings.
    pub name: Handle,
    /// Whether the structoid, or the group that holds the role, must fill it.
    #[serde(default)]
    pub required: bool,
    /// Whether the role can be filled many times. If not, it is filled at most once per qualifier, and once with none.
    #[serde(default)]
    pub repeated: bool,
    /// The qualifiers that the role can carry.
    #[serde(default)]
    pub qualifiers: Vec<Handle>,
    /// Patterns of the media types allowed. An empty list allows any.
    #[serde(default)]
    pub media_types: Vec<String>,
    /// Nested roles. If there are any, this role is a group of them and points at no content itself.
    #[serde(default)]
    pub roles: Vec<RoleType>,
}

/// The rule that a structoid breaks, in words.
pub(crate) struct Breach {
    pub(crate) rule: String,
    pub(crate) missing: Option<DatastreamId>,
}

impl From<String> for Breach {
    fn from(rule: String) -> Self {
        Self { rule, missing: None }
    }
}

/// Finds the media type of what a role points at, if that can be known. The `&str` is the role's path, for errors.
pub(crate) type Resolver<'a> = &'a dyn Fn(&AccessPoint, &str) -> Result<Option<MediaType>, Breach>;

impl StructoidType {
    pub(crate) fn read(name: Handle, source: &str, is_built_in: bool) -> Result<Self, ModelError> {
        let declared: Declaration = read_declaration(source)?;
        let own = format!("{NAMESPACE_STEM}{name}");
        let namespace = declared.namespace.unwrap_or_else(|| own.clone());
        let is_reserved = namespace.starts_with("http://www.w3.org/") || namespace.starts_with(NAMESPACE_STEM);
        let is_uri =
            namespace.contains(':') && !namespace.contains(char::is_whitespace) && is_uri_reference(&namespace);
        if !is_uri
            || namespace.len() > 500
            || namespace == digital_object::NAMESPACE
            || (is_reserved && namespace != own)
        {
            return Err(ModelError::BadDeclaration(
                "its namespace must be a URI of its own, of 500 bytes at most".into(),
            ));
        }
        check_declared(&declared.roles, 1, &mut 0).map_err(ModelError::BadDeclaration)?;
        Ok(Self {
            label: declared.label.unwrap_or_else(|| name.to_string()),
            description: declared.description,
            xml_name: declared.xml_name.unwrap_or_else(|| name.clone()),
            roles: declared.roles,
            model: None,
            source: Some(source.to_owned()),
            namespace,
            is_built_in,
            name,
        })
    }

    /// Derives the structoid type of a content model. A role whose name is not a valid XML name is left out.
    pub(crate) fn of_model(
        id: &ModelId,
        label: &str,
        structure: &Structure,
        is_built_in: bool,
    ) -> Result<Self, ModelError> {
        let plain = || format!("_{:.63}", id.as_str().replace(':', ".")).parse::<Handle>();
        let name = id.as_str().parse().or_else(|_| plain()).map_err(repo_core::Error::from)?;
        let role = |name, required, repeated, media_types| RoleType {
            name,
            required,
            repeated,
            qualifiers: Vec::new(),
            media_types,
            roles: Vec::new(),
        };
        let mut roles = Vec::from_iter(structure.roles.iter().filter_map(|(name, rule)| {
            Some(role(name.parse().ok()?, rule.required, !rule.numbered.is_empty(), rule.media_types.clone()))
        }));
        if structure.main == "fullImage" && !structure.roles.contains_key(SCREEN_IMAGE.as_str()) {
            roles.push(role(SCREEN_IMAGE, false, false, vec!["image/*".into()]));
        }
        Ok(Self {
            label: label.to_owned(),
            description: format!("The roles of content model {id}."),
            namespace: format!("{NAMESPACE_STEM}{name}"),
            xml_name: name.clone(),
            model: Some(id.clone()),
            source: None,
            roles,
            is_built_in,
            name,
        })
    }

    /// Sorts roles into the type's order. Roles with the same name keep their relative order.
    pub fn arrange(&self, points: &mut [AccessPoint]) {
        arrange(&self.roles, points);
    }

    pub(crate) fn check(&self, points: &[AccessPoint], resolve: Resolver<'_>) -> Result<(), Breach> {
        check(&self.roles, points, "", resolve)
    }

    /// Removes the groups that lack a required role. Returns whether every required top-level role is still filled.
    pub fn prune(&self, points: &mut Vec<AccessPoint>) -> bool {
        prune(&self.roles, points)
    }
}

fn check_declared(roles: &[RoleType], depth: usize, count: &mut usize) -> Result<(), String> {
    *count += roles.len();
    if depth > MAX_ROLE_DEPTH || !(1..=MAX_ROLE_TYPES).contains(count) {
        return Err(format!("a type has 1 to {MAX_ROLE_TYPES} roles, nested {MAX_ROLE_DEPTH} deep at most"));
    } else if let Some(twice) = repeated(roles.iter().map(|role| role.name.as_str())) {
        return Err(format!("role {twice} comes twice; make it repeated"));
    }
    for RoleType { name, media_types, roles, .. } in roles {
        if let Some(pattern) = media_types.iter().find(|pattern| !is_media_pattern(pattern)) {
            return Err(format!(
                "role {name} has {pattern:.64}, which is not a media type such as image/png or image/*"
            ));
        } else if !roles.is_empty() && !media_types.is_empty() {
            return Err(format!("role {name} groups other roles, so it has no media types"));
        } else if !roles.is_empty() {
            check_declared(roles, depth + 1, count)?;
        }
    }
    Ok(())
}

fn place(rules: &[RoleType], point: &AccessPoint) -> Option<usize> {
    rules.iter().position(|rule| rule.name == point.role)
}

fn arrange(rules: &[RoleType], points: &mut [AccessPoint]) {
    points.sort_by_cached_key(|point| place(rules, point));
    for point in points {
        place(rules, point).into_iter().for_each(|place| arrange(&rules[place].roles, &mut point.roles));
    }
}

fn lacking<'a>(rules: &'a [RoleType], points: &[AccessPoint]) -> Option<&'a RoleType> {
    rules.iter().find(|rule| rule.required && !points.iter().any(|point| point.role == rule.name))
}

fn prune(rules: &[RoleType], points: &mut Vec<AccessPoint>) -> bool {
    points.retain_mut(|point| place(rules, point).is_none_or(|place| prune(&rules[place].roles, &mut point.roles)));
    lacking(rules, points).is_none()
}

fn list(names: impl Iterator<Item = impl ToString>) -> String {
    Some(names.map(|name| name.to_string()).collect::<Vec<_>>().join(", "))
        .filter(|it| !it.is_empty())
        .unwrap_or("none".into())
}

fn check(rules: &[RoleType], points: &[AccessPoint], above: &str, resolve: Resolver<'_>) -> Result<(), Breach> {
    let (mut reached, mut filled) = (0, HashSet::new());
    let known = || list(rules.iter().map(|rule| &rule.name));
    let runs = points.chunk_by(|one, other| one.role == other.role);
    for (index, point) in runs.flat_map(|run| run.iter().enumerate()) {
        // The path of a group after the first includes its index, as a module would write it.
        let position =
            if index > 0 && matches!(point.target(), Target::Group) { format!("[{index}]") } else { String::new() };
        let path = format!("{above}{}{position}", point.role);
        let breach = |fault: String| Err(format!("role {path} {fault}").into());
        reached = match place(rules, point) {
            None => return breach(format!("is not in its type, which has here: {}", known())),
            Some(place) if place < reached => return breach(format!("is out of order; the order is: {}", known())),
            Some(place) => place,
        };
        let rule = &rules[reached];
        if let Some(qualifier) = point.qualifier.as_ref().filter(|it| !rule.qualifiers.contains(it)) {
            return breach(format!("cannot be {qualifier}; its qualifiers are: {}", list(rule.qualifiers.iter())));
        } else if !rule.repeated && !filled.insert((reached, &point.qualifier)) {
            return breach("is filled twice, and is not a repeated role".into());
        }
        match (rule.roles.is_empty(), point.target()) {
            (false, Target::Group) => check(&rule.roles, &point.roles, &format!("{path}/"), resolve)?,
            (false, _) => return breach("groups other roles, so it cannot point at anything".into()),
            (true, _) if !point.roles.is_empty() => return breach("cannot hold other roles".into()),
            (true, Target::Group) => return breach("needs a datastream, a method or a URL".into()),
            (true, _) if point.datastream.is_some() && point.method.is_some() => {
                return breach("can have a datastream or a method, and not both".into());
            }
            (true, _) => {
                if let Some(found) = resolve(point, &path)?.filter(|found| !is_among(&rule.media_types, found)) {
                    return breach(format!("needs {}, and has {found}", rule.media_types.join(" or ")));
                }
            }
        }
    }
    lacking(rules, points).map_or(Ok(()), |rule| Err(format!("role {above}{} is required", rule.name).into()))
}
