//! Reads the METHODMAP, DSINPUTSPEC and WSDL datastreams of Fedora's service definitions and deployments.

use repo_core::formats::xml::Element;
use repo_core::{DatastreamId, Pid};

use super::{attribute, is_true};
use crate::ModelError;

/// A method in the METHODMAP of a Fedora service definition or deployment.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServiceMethod {
    /// The `operationName`, by which the method is called.
    pub name: String,
    /// The `operationLabel`, for people. May be empty.
    pub label: String,
    /// The parameters that a caller supplies.
    pub parameters: Vec<ServiceParameter>,
    /// The name and value of each parameter that the deployment fixes.
    pub constants: Vec<(String, String)>,
    /// The media type that the deployment says the method returns. May be empty.
    pub media_type: String,
}

/// A parameter that a caller supplies to a [`ServiceMethod`]: Fedora's `UserInputParm`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServiceParameter {
    /// The `parmName`, which is matched case-sensitively.
    pub name: String,
    /// A description for people. May be empty.
    pub label: String,
    /// The value used when the caller gives none. `$pid` and `$objuri` stand for the object's PID and URI.
    pub default: String,
    /// Whether a call that omits the parameter is refused.
    pub is_required: bool,
    /// The allowed values. An empty list allows any.
    pub one_of: Vec<String>,
}

/// A name in a deployment's URL that stands for datastreams.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServiceInput {
    /// The placeholder's name: the `wsdlMsgPartName` in DSINPUTSPEC.
    pub name: String,
    /// The datastreams that the name stands for. Only a Fedora 2 disseminator can bind more than one.
    pub datastreams: Vec<DatastreamId>,
    /// The object that has the datastreams, such as the content model, if it is not the object being called.
    pub holder: Option<Pid>,
}

pub(super) fn methods(map: &Element) -> Vec<ServiceMethod> {
    let parameter = |element: &Element| {
        let values = element.named("ValidParmValues").flat_map(|values| values.named("ValidParm"));
        ServiceParameter {
            name: attribute(element, "parmName"),
            label: attribute(element, "label"),
            default: attribute(element, "defaultValue"),
            is_required: is_true(element, "required"),
            one_of: values
                .map(|value| value.attribute("", "value").map_or_else(|| value.text(), String::from))
                .collect(),
        }
    };
    let method = |element: &Element| ServiceMethod {
        name: attribute(element, "operationName"),
        label: attribute(element, "operationLabel"),
        parameters: element.named("UserInputParm").map(parameter).collect(),
        constants: element.named("DefaultInputParm").map(parameter).map(|it| (it.name, it.default)).collect(),
        media_type: element
            .named("MethodReturnType")
            .map(|it| attribute(it, "wsdlMsgTOMIME"))
            .next()
            .unwrap_or_default(),
    };
    map.named("Method").map(method).collect()
}

pub(super) fn inputs(spec: &Element) -> Vec<ServiceInput> {
    let input = |element: &Element| {
        let name = attribute(element, "wsdlMsgPartName");
        ServiceInput {
            datastreams: name.parse().into_iter().collect(),
            holder: attribute(element, "pid").parse().ok(),
            name,
        }
    };
    spec.named("DSInput").map(input).collect()
}

/// The service's address, and each method's name and location.
pub(super) fn locations(wsdl: &Element) -> (String, Vec<(String, String)>) {
    let location = |parent: &Element, name| {
        parent.named(name).find_map(|it| it.attribute("", "location")).map(|it| it.trim().to_owned())
    };
    let mut ports = wsdl.named("service").flat_map(|service| service.named("port"));
    let operations = wsdl.named("binding").flat_map(|binding| binding.named("operation"));
    let locations = operations.filter_map(|it| Some((attribute(it, "name"), location(it, "operation")?)));
    (ports.find_map(|port| location(port, "address")).unwrap_or_default(), locations.collect())
}

impl ServiceMethod {
    /// Checks the `given` arguments, and returns a name and value for every parameter and constant.
    /// Fails for an argument that is unknown, missing or not allowed.
    pub fn arguments(&self, given: &[(String, String)], pid: &Pid) -> Result<Vec<(String, String)>, ModelError> {
        let refusal = |name: &str, expected: String| ModelError::BadArgument { name: format!("{name:.64}"), expected };
        if let Some((name, _)) = given.iter().find(|(name, _)| !self.parameters.iter().any(|it| it.name == *name)) {
            return Err(refusal(name, format!("left out, as {} does not take it", self.name)));
        }
        let fixed = |value: &str| match value.to_ascii_lowercase().as_str() {
            "$pid" => pid.to_string(),
            "$objuri" => pid.uri(),
            _ => value.to_owned(),
        };
        let supplied = self.parameters.iter().map(|ServiceParameter { name, default, is_required, one_of, .. }| {
            let is_allowed = |value: &str| {
                one_of.is_empty() || one_of.iter().any(|it| it.eq_ignore_ascii_case(value) || it == "null")
            };
            match given.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str()) {
                None if *is_required => Err(refusal(name, "given".into())),
                None | Some("") => Ok((name.clone(), fixed(default))),
                Some(value) if is_allowed(value) => Ok((name.clone(), value.to_owned())),
                Some(_) => Err(refusal(name, format!("one of {}", one_of.join(", ")))),
            }
        });
        supplied.chain(self.constants.iter().map(|(name, value)| Ok((name.clone(), fixed(value))))).collect()
    }
}
