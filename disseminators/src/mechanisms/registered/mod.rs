//! The mechanisms that the registry binds: the shipped gallery and lecture, HTTP services and WebAssembly modules.
//! Nothing that a service or a module returns is trusted.

pub(crate) mod gallery;
mod http;
pub(crate) mod lecture;
pub(crate) mod smil;
mod wasm;

use std::collections::BTreeMap;

use bytes::Bytes;
use repo_core::{Digest, MediaType, Structoid};
use serde_json::{Value, json};

use crate::derivatives::cache::Derivative;
use crate::dispatch::Call;
use crate::dispatch::registry::{Engine, Match};
use crate::dispatch::sites::role_sites;
use crate::{Body, Dissemination, DisseminationError};

/// One call to a service or a module, with the JSON request that describes the call to it.
struct Invocation<'a> {
    call: &'a Call<'a>,
    matched: &'a Match,
    /// The matched structoid, with each role's address filled in.
    structoid: Structoid,
    request: Value,
}

impl<'a> Invocation<'a> {
    fn new(call: &'a Call<'a>, matched: &'a Match) -> Self {
        let (subject, object, mut structoid) =
            (call.subject, call.subject.object, Structoid::clone(&matched.structoid));
        subject.fill_addresses(&mut structoid.roles);
        let dc = object.dc().iter().map(|(name, values)| (name, Vec::from_iter(values.iter().map(|it| &it.text))));
        let mut request = json!({
            "interface": call.interface.name,
            "method": call.method.name,
            "arguments": call.arguments,
            "language": subject.request.languages().first(),
            "object": {
                "pid": object.pid(),
                "label": object.label(),
                "url": subject.settings.addresses.object(object.pid()),
                "dc": BTreeMap::from_iter(dc),
            },
            "structoid": structoid,
        });
        request["structoid"]["id"] = json!(matched.structoid_id);
        Self { call, matched, structoid, request }
    }

    fn failure(&self, cause: impl Into<std::sync::Arc<str>>) -> DisseminationError {
        DisseminationError::MechanismFailed { name: self.matched.mechanism.name.clone(), cause: cause.into() }
    }

    /// Wraps the mechanism's output. The tag includes the mechanism's digest, so it changes when the mechanism is
    /// replaced.
    fn derivative(&self, bytes: Bytes) -> Derivative {
        Derivative {
            tag: Digest::of([*self.matched.mechanism.digest.as_bytes(), *Digest::of(&bytes).as_bytes()].as_flattened()),
            bytes,
        }
    }
}

pub(crate) async fn run(call: &Call<'_>, media_type: MediaType) -> Result<Dissemination, DisseminationError> {
    let invocation = Invocation::new(call, call.matched()?);
    let mechanism = &invocation.matched.mechanism;
    let Derivative { tag, bytes } = match &mechanism.engine {
        Engine::Module(module) => wasm::run(module, &invocation).await?,
        Engine::Service(url) => http::call(url, &invocation).await?,
        Engine::Shipped(_) => return Err(call.subject.lacks(&call.method.name)),
    };
    let content = Body::Foreign { bytes, may_script: mechanism.declared.scripts };
    Ok(Dissemination { tag, media_type, content, sites: role_sites(&invocation.matched.structoid) })
}
