//! Builds the template context of the API reference page from the OpenAPI description.

use serde_json::{Value, json};

use crate::http::problem::CATALOGUE;
use crate::http::route::{Group, method_of};
use crate::http::routing::openapi;

pub(super) fn context(groups: &[Group], description: &Value) -> Value {
    let groups = groups.iter().map(|(name, routes)| {
        let operations = routes.iter().flat_map(|route| {
            route.methods.iter().map(move |method| {
                let operation = openapi::operation(name, route);
                let bodies = |holder: &Value| -> Value {
                    let bodies = members(&holder["content"]);
                    bodies
                        .map(|(media_type, body)| json!({ "media_type": media_type, "shape": shape(&body["schema"]) }))
                        .collect()
                };
                let answers = members(&operation["responses"]).filter(|(status, _)| !status.ends_with("XX"));
                let answers = answers.map(|(status, answer)| {
                    json!({ "status": status, "description": answer["description"], "bodies": bodies(answer) })
                });
                json!({
                    "method": method_of(method).as_str(),
                    "path": route.path,
                    "role": route.access.role().map(|role| role.to_string()),
                    "summary": operation["summary"],
                    "description": operation["description"],
                    "parameters": operation["parameters"],
                    "bodies": bodies(&operation["requestBody"]),
                    "answers": answers.collect::<Value>(),
                })
            })
        });
        json!({ "name": name, "id": name.to_lowercase().replace(' ', "-"), "operations": operations.collect::<Value>() })
    });
    let schemas = members(&description["components"]["schemas"]).map(|(name, schema)| {
        let parts = schema["allOf"].as_array().map_or(std::slice::from_ref(schema), Vec::as_slice);
        let fields = parts.iter().flat_map(|part| members(&part["properties"]));
        let fields = fields
            .map(|(name, field)| json!({ "name": name, "shape": shape(field), "description": field["description"] }));
        json!({ "name": name, "description": schema["description"], "fields": fields.collect::<Value>() })
    });
    json!({
        "about": description["info"]["description"],
        "groups": groups.collect::<Value>(),
        "schemas": schemas.collect::<Value>(),
        "errors": CATALOGUE,
    })
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// Summarises a JSON schema in a few words, such as "list of string".
fn shape(schema: &Value) -> String {
    let kind = schema["type"].as_str().or(schema["type"][0].as_str());
    match (schema["$ref"].as_str().and_then(|path| path.rsplit('/').next()), kind) {
        (Some(name), _) => name.to_owned(),
        (_, Some("array")) => format!("list of {}", shape(&schema["items"])),
        _ if schema["properties"]["items"].is_object() => {
            format!("items ({}) and next", shape(&schema["properties"]["items"]))
        }
        _ if schema["additionalProperties"].is_object() => format!("map of {}", shape(&schema["additionalProperties"])),
        (_, kind) => kind.unwrap_or_default().to_owned(),
    }
}
