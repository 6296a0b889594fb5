//! The schemas that we publish: of packages, of DigitalObject XML, and of each structoid type.

use serde_json::json;

use crate::{DIGITAL_OBJECT_SCHEMA, DisseminationError, Disseminator, SCHEMA_NAME};

impl Disseminator {
    /// Renders the schema with this file name, or returns `None` if there is none. A structoid type's XML Schema is
    /// `NAME.structoid.xsd`, and its Schematron is `NAME.structoid.sch`.
    pub fn schema(&self, file: &str) -> Result<Option<String>, DisseminationError> {
        let (templates, types) = (&self.services.templates, self.services.models.structoid_types());
        let of_type = |template: &'static str| {
            let name = file.strip_suffix(template)?.strip_suffix('.')?;
            Some(templates.render(template, &json!({ "type": types.iter().find(|kind| kind.name.as_str() == name)? })))
        };
        match file {
            SCHEMA_NAME => Some(templates.render(file, &())),
            DIGITAL_OBJECT_SCHEMA => Some(templates.render(file, &json!({ "types": types }))),
            _ => of_type("structoid.xsd").or_else(|| of_type("structoid.sch")),
        }
        .transpose()
    }
}
