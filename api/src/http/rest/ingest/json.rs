//! An object's fields and files as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use repo_core::{DatastreamId, NewDatastream, StaticBinding, UploadHints};
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use utoipa::ToSchema;

use super::fields::{Field, Fields};
use crate::http::problem::{Code, Problem};
use crate::http::request::RequestContext;
use crate::http::request::body::parse_json;
use crate::http::rest::access::RuleJson;
use crate::http::rest::relations::RelationJson;
use crate::http::rest::structoids::{DisseminatorJson, StructoidInput};
use crate::http::rest::uploads;

/// An object's fields and files. `null` or `[]` empties a field.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object of fields")]
pub(in crate::http) struct ObjectInput {
    /// The Dublin Core elements, each a string, `{"text", "lang"}` or a list of those. They can also stand beside
    /// `dc`.
    #[serde(default)]
    #[schema(value_type = Option<Object>)]
    dc: Entries<Value>,
    /// Local fields, each a string or a list of strings.
    #[serde(default)]
    #[schema(value_type = Option<Object>)]
    local: Entries<Value>,
    /// A MODS record, as XML. The Dublin Core is derived from it.
    mods: Option<String>,
    /// Datastreams by their IDs. In a change, `null` deletes one.
    #[serde(default)]
    #[schema(value_type = Option<BTreeMap<String, DatastreamInput>>)]
    datastreams: Entries<Option<DatastreamInput>>,
    /// All of the object's relations.
    relations: Option<Vec<RelationJson>>,
    access: Option<RuleJson>,
    /// Structoids by their IDs. In a change, `null` deletes one.
    #[serde(default)]
    #[schema(value_type = Option<BTreeMap<String, StructoidInput>>)]
    structoids: Entries<Option<StructoidInput>>,
    /// All of the object's static bindings.
    #[schema(value_type = Option<Vec<DisseminatorJson>>)]
    disseminators: Option<Vec<StaticBinding>>,
    /// `pid`, `label`, `state`, `model`, `collections`, `part_of`, `sequence`, `created_by` and `message`, as in the
    /// form.
    #[serde(flatten)]
    #[schema(value_type = BTreeMap<String, Value>)]
    fields: Entries<Value>,
}

/// A small file as `text` or in `base64`, or a completed resumable `upload`.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with text, base64 or upload")]
struct DatastreamInput {
    text: Option<String>,
    base64: Option<String>,
    upload: Option<String>,
    media_type: Option<String>,
    filename: Option<String>,
    label: Option<String>,
}

/// The members of a JSON object. A repeated key is refused, whereas a plain map would drop its first value.
struct Entries<T>(BTreeMap<String, T>);

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Members<T> {
            type Value = Entries<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Entries<T>, A::Error> {
                let mut entries = BTreeMap::new();
                while let Some((key, value)) = map.next_entry::<String, T>()? {
                    if entries.insert(key.clone(), value).is_some() {
                        return Err(A::Error::custom(format!(
                            "the key {key:.64} comes twice; give its values as a list"
                        )));
                    }
                }
                Ok(Entries(entries))
            }
        }
        deserializer.deserialize_map(Members(PhantomData))
    }
}

pub(super) async fn read(ctx: &RequestContext, text: &str, fields: &mut Fields) -> Result<(), Problem> {
    let input: ObjectInput = parse_json(text)?;
    fields.submission.relations.extend(input.relations.map(RelationJson::replacing_all).transpose()?);
    fields.submission.access = input.access.map(|rule| rule.asked(&mut fields.submission, None));
    fields.submission.bindings = input.disseminators;
    for (id, structoid) in input.structoids.0 {
        fields.submission.structoids.insert(id.parse()?, structoid.map(|it| it.read(&ctx.app.models)));
    }
    for (name, value) in &input.fields.0 {
        add(fields, name, name.parse()?, value)?;
    }
    for (name, value) in &input.dc.0 {
        add(fields, name, Field::Dc(name.parse()?), value)?;
    }
    for (name, value) in &input.local.0 {
        add(fields, name, Field::Local(name.parse()?), value)?;
    }
    if let Some(text) = input.mods {
        let mods = DatastreamInput { text: Some(text), ..DatastreamInput::default() };
        fields.submission.put.push(mods.stage(ctx, DatastreamId::MODS).await?);
    }
    for (id, datastream) in input.datastreams.0 {
        match datastream {
            Some(datastream) => fields.submission.put.push(datastream.stage(ctx, id.parse()?).await?),
            None => fields.submission.delete.push(id.parse()?),
        }
    }
    Ok(())
}

fn add(fields: &mut Fields, name: &str, field: Field, value: &Value) -> Result<(), Problem> {
    let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    if values.is_empty() {
        return fields.add_to(&field, "", None);
    }
    values.iter().try_for_each(|value| match (value, value["text"].as_str()) {
        (Value::Null, _) => fields.add_to(&field, "", None),
        (Value::String(text), _) => fields.add_to(&field, text, None),
        (Value::Number(number), _) if !number.is_f64() => fields.add_to(&field, &number.to_string(), None),
        (Value::Object(_), Some(text)) => fields.add_to(&field, text, value["lang"].as_str()),
        _ => Err(Code::InvalidValue.because(format_args!("{name} must be a string or a list of strings"))),
    })
}

impl DatastreamInput {
    async fn stage(self, ctx: &RequestContext, id: DatastreamId) -> Result<NewDatastream, Problem> {
        let fault = |fault: &str| Code::InvalidValue.because(format_args!("datastream {id} {fault}"));
        let mut hints = UploadHints::default();
        (hints.media_type, hints.filename) = (self.media_type.as_deref().map(str::parse).transpose()?, self.filename);
        let staged = match (self.text, self.base64, self.upload) {
            (Some(text), None, None) => ctx.app.repository.stage(&ctx.caller, text.into_bytes(), hints).await?,
            (None, Some(mut encoded), None) => {
                encoded.retain(|c| !c.is_ascii_whitespace());
                let bytes = BASE64_STANDARD_NO_PAD.decode(encoded.trim_end_matches('='));
                ctx.app.repository.stage(&ctx.caller, bytes.map_err(|_| fault("is not valid base64"))?, hints).await?
            }
            (None, None, Some(upload)) => uploads::stage(ctx, &upload, hints).await?,
            _ => return Err(fault("needs either text or base64, or else an upload")),
        };
        let mut new = NewDatastream::new(id, staged);
        new.label = self.label;
        Ok(new)
    }
}
