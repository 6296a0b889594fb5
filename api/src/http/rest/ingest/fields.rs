//! The fields of an object, by the names that clients give them.

use std::str::FromStr;

use repo_core::formats::dc::{DcElement, DcValue};
use repo_core::formats::rels::Relation;
use repo_core::{DatastreamId, FieldName, InvalidValue, Pid, RelationEdit, Submission};

use crate::http::problem::{Code, Problem};
use crate::http::rest::access::RuleJson;

#[derive(Debug)]
pub(super) enum Field {
    Pid,
    Label,
    State,
    Model,
    Message,
    Collection,
    PartOf,
    Sequence,
    Access,
    CreatedBy,
    Dc(DcElement),
    Local(FieldName),
}

impl FromStr for Field {
    type Err = Problem;

    fn from_str(given: &str) -> Result<Self, Problem> {
        let name = given.trim().trim_end_matches("[]").to_ascii_lowercase();
        Ok(match name.as_str() {
            "pid" => Self::Pid,
            "label" => Self::Label,
            "state" => Self::State,
            "model" => Self::Model,
            "message" => Self::Message,
            "collection" | "collections" => Self::Collection,
            "part_of" => Self::PartOf,
            "sequence" => Self::Sequence,
            "access" => Self::Access,
            "created_by" => Self::CreatedBy,
            _ if name.starts_with("local.") => Self::Local(name["local.".len()..].parse()?),
            _ => Self::Dc(name.trim_start_matches("dc:").trim_start_matches("dc.").parse().map_err(|_| {
                Code::UnknownField.because(format_args!(
                    "there is no field \"{given:.100}\"; there are the Dublin Core elements, pid, label, state, model, \
                     collection, part_of, sequence, created_by, access and message, and any other goes in local.NAME"
                ))
            })?),
        })
    }
}

/// The datastream that a form part's name stands for, if it is a well-known name such as `file` or `mods`.
pub(super) fn well_known_datastream(name: &str) -> Option<DatastreamId> {
    let known = [
        ("file", DatastreamId::OBJ),
        ("thumbnail", DatastreamId::TN),
        ("mods", DatastreamId::MODS),
        ("dc", DatastreamId::DC),
        ("rels-ext", DatastreamId::RELS_EXT),
    ];
    known.into_iter().find(|(alias, id)| alias.eq_ignore_ascii_case(name) || id.as_str() == name).map(|(_, id)| id)
}

#[derive(Default)]
pub(in crate::http::rest) struct Fields {
    pub(in crate::http::rest) pid: Option<Pid>,
    pub(in crate::http::rest) submission: Submission,
}

impl Fields {
    pub(in crate::http::rest) fn add(&mut self, name: &str, text: &str) -> Result<(), Problem> {
        self.add_to(&name.parse()?, text, None)
    }

    /// Adds a value to a field.
    /// Blank text adds none but still counts as giving the field, which lets a change empty it.
    pub(super) fn add_to(&mut self, field: &Field, text: &str, lang: Option<&str>) -> Result<(), Problem> {
        let submission = &mut self.submission;
        match field {
            Field::Pid => once("pid", &mut self.pid, parsed(text)?),
            Field::State => once("state", &mut submission.state, parsed(text)?),
            Field::Model => once("model", &mut submission.model, parsed(text)?),
            Field::Label => once("label", &mut submission.label, Some(text.to_owned())),
            Field::Message => once("message", &mut submission.message, Some(text.to_owned())),
            Field::Access if text.trim().is_empty() => Ok(()),
            Field::Access => {
                let rule = RuleJson::parse(text)?.asked(submission, None);
                once("access", &mut submission.access, Some(rule))
            }
            Field::Collection => {
                submission.collections.get_or_insert_default().extend(parsed::<Pid>(text)?);
                Ok(())
            }
            Field::PartOf | Field::Sequence | Field::CreatedBy if text.trim().is_empty() => Ok(()),
            Field::PartOf => {
                submission.relations.push(RelationEdit::Set(Relation::part_of(&text.trim().parse()?)));
                Ok(())
            }
            Field::Sequence => {
                let number = text.trim().parse().map_err(|_| InvalidValue::new("sequence", text, "a whole number"))?;
                submission.relations.push(RelationEdit::Set(Relation::numbered(number)));
                Ok(())
            }
            Field::CreatedBy => {
                submission.relations.push(RelationEdit::Add(Relation::created_by(&text.trim().parse()?)));
                Ok(())
            }
            Field::Local(name) => {
                submission.local.entry(name.clone()).or_default().push(text.to_owned());
                Ok(())
            }
            Field::Dc(element) => {
                submission.dc.entry(*element).or_default().extend(DcValue::new(text, lang));
                Ok(())
            }
        }
    }
}

fn parsed<T: FromStr<Err = InvalidValue>>(text: &str) -> Result<Option<T>, InvalidValue> {
    Some(text.trim()).filter(|text| !text.is_empty()).map(str::parse).transpose()
}

fn once<T: PartialEq>(name: &str, place: &mut Option<T>, value: Option<T>) -> Result<(), Problem> {
    match (&place, value) {
        (Some(first), Some(second)) if *first != second => {
            return Err(Code::InvalidValue.because(format_args!("{name} takes one value, and was given two")));
        }
        (None, value) => *place = value,
        _ => {}
    }
    Ok(())
}
