//! A mechanism that is a WebAssembly module. Each call has a fresh instance, so it keeps nothing from the last.

use std::sync::Arc;

use bytes::Bytes;
use repo_core::{AccessPoint, Digest, Target};
use tokio::sync::mpsc;

use super::Invocation;
use crate::DisseminationError;
use crate::derivatives::cache::{Derivative, Entry};
use crate::derivatives::wasm::{Host, Module};

impl Invocation<'_> {
    /// The digest of a role's content, if that is a file stored in the repository.
    fn held(&self, point: &AccessPoint) -> Option<Digest> {
        Some(self.call.subject.object.file(point.datastream.as_ref()?)?.file.digest)
    }

    fn may_fetch(&self, point: &AccessPoint) -> bool {
        matches!(point.target(), Target::Url(_) | Target::Datastream(_)) && self.held(point).is_none()
    }

    /// The cache key. It covers everything that decides the result, provided that the module reads only stored files.
    fn key(&self) -> Digest {
        let object = self.call.subject.object;
        let inputs = self.structoid.all_roles().map(|it| (self.held(it), object.has_full(it.datastream.as_ref())));
        Digest::of(
            serde_json::json!([self.matched.mechanism.digest, self.request, Vec::from_iter(inputs)])
                .to_string()
                .as_bytes(),
        )
    }

    /// Reads a role for the module. A module can return its input unchanged, so the caller needs `full` access to it.
    async fn input(&self, point: &AccessPoint) -> Result<Bytes, DisseminationError> {
        let subject = self.call.subject;
        if point.method.is_none() {
            subject.object.require_full(point.datastream.as_ref())?;
        }
        subject.read_role(point, self.matched.mechanism.declared.limits.memory_mib << 20).await
    }
}

pub(super) async fn run(module: &Arc<Module>, invocation: &Invocation<'_>) -> Result<Derivative, DisseminationError> {
    let (services, key) = (invocation.call.subject.services, invocation.key());
    let cache = services.derivatives.cache();
    let generation = cache.generation();
    if let Some(outcome) = cache.get(key).await {
        return outcome.map_err(|cause| invocation.failure(cause));
    }
    let permit =
        services.runners.permit(invocation.structoid.all_roles().any(|point| invocation.may_fetch(point))).await?;
    // An identical call may have finished while this one waited for its permit.
    if let Some(outcome) = cache.in_memory(key) {
        return outcome.map_err(|cause| invocation.failure(cause));
    }
    let (inputs, mut wanted) = mpsc::unbounded_channel();
    let host = Host {
        caps: invocation.matched.mechanism.declared.limits,
        request: invocation.request.clone(),
        structoid: Arc::new(invocation.structoid.clone()),
        inputs,
        last_read: None,
        output: Vec::new(),
        is_out_of_memory: false,
    };
    let module = module.clone();
    let running = tokio::task::spawn_blocking(move || (module.execute(host), permit));
    let mut is_repeatable = true;
    while let Some((point, answer)) = wanted.recv().await {
        is_repeatable &= invocation.held(&point).is_some();
        let _ = answer.send(invocation.input(&point).await?);
    }
    let (ended, _permit) = running.await.map_err(|_| invocation.failure("its interpreter crashed"))?;
    let outcome = ended.map(|bytes| invocation.derivative(bytes.into())).map_err(Arc::from);
    if is_repeatable {
        cache.remember(key, &outcome);
        if let Ok(derivative) = &outcome {
            cache.keep(Entry { key, master: None }, derivative.clone(), generation).await;
        }
    }
    outcome.map_err(|cause| invocation.failure(cause))
}
