//! Checks an object against the DS-COMPOSITE-MODEL of each of its content models.

use std::collections::BTreeMap;

use repo_core::formats::xml::Element;
use repo_core::{Caller, Error, Object, Pid, Repository, Role};

use super::{attribute, document, is_true};
use crate::Models;

const COMPOSITE_MODEL: &str = "DS-COMPOSITE-MODEL";

/// The result of checking an object against its Fedora content models.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Validation {
    /// The content models that the object claims.
    pub models: Vec<Pid>,
    /// Faults of the models themselves, such as a model that does not exist.
    pub problems: Vec<String>,
    /// The faults of missing or unsuitable datastreams, by datastream ID.
    pub datastream_problems: BTreeMap<String, Vec<String>>,
}

impl Validation {
    /// Whether no problem of either kind was found.
    pub fn is_valid(&self) -> bool {
        self.problems.is_empty() && self.datastream_problems.is_empty()
    }
}

impl Models {
    /// Checks an object's datastreams against its Fedora content models. The caller must be at least an editor.
    /// XML Schemas and ontologies that a model names are not applied.
    pub async fn validate(
        &self,
        repository: &Repository,
        caller: &Caller,
        object: &Object,
    ) -> Result<Validation, Error> {
        caller.require(Role::Editor)?;
        let mut found = Validation { models: object.fedora_models(), ..Validation::default() };
        for pid in &found.models {
            let model = match repository.fedora(caller).object(pid).await {
                Err(Error::ObjectNotFound(_)) => {
                    found.problems.push(format!("The content model {pid} does not exist."));
                    continue;
                }
                model => model?,
            };
            match document(repository, &model, COMPOSITE_MODEL).await? {
                Ok(composite) => {
                    for rule in composite.named("dsTypeModel") {
                        if let Some(problem) = problem(object, pid, rule) {
                            found.datastream_problems.entry(attribute(rule, "ID")).or_default().push(problem);
                        }
                    }
                }
                Err(cause) => found.problems.extend(model.datastream(&COMPOSITE_MODEL.parse()?).map(|_| cause)),
            }
        }
        Ok(found)
    }
}

fn problem(object: &Object, model: &Pid, rule: &Element) -> Option<String> {
    let name = attribute(rule, "ID");
    let Some((id, version)) = object.datastreams().find(|(id, _)| id.as_str() == name) else {
        return (!is_true(rule, "optional"))
            .then(|| format!("Datastream '{name}' is required by the content model '{model}'."));
    };
    let (profile, forms) = (object.profile(id, version), Vec::from_iter(rule.named("form")));
    let allows =
        |form: &Element, name, value: &str| form.attribute("", name).is_none_or(|it| it.is_empty() || it == value);
    let fits =
        |form: &&Element| allows(form, "MIME", &profile.mime_type) && allows(form, "FORMAT_URI", &profile.format_uri);
    let described =
        |form: &&Element| format!("{} {}", attribute(form, "MIME"), attribute(form, "FORMAT_URI")).trim().to_owned();
    (!forms.is_empty() && !forms.iter().any(fits)).then(|| {
        let (own, wanted) =
            (format!("{} {}", profile.mime_type, profile.format_uri), Vec::from_iter(forms.iter().map(described)));
        format!(
            "Datastream '{name}' is {}, and the content model '{model}' asks for {}.",
            own.trim(),
            wanted.join(" or ")
        )
    })
}
