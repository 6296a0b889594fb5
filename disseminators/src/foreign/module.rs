//! A mechanism that is a WebAssembly module. Each call has a fresh instance, so it keeps nothing from the last.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use repo_core::{AccessPoint, Digest, Target};
use sha2::{Digest as _, Sha256};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use wasmi::{CompilationMode, Config, Engine, ExternType, Linker, Store, TrapCode, ValType};

use super::Brief;
use super::host::{self, Host};
use crate::DisseminationError;
use crate::cache::Made;
use crate::pixels::cores;

/// How long a call waits for its turn.
const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) struct Module {
    pub(crate) bytes: Vec<u8>,
    /// `sha256:` and its digest.
    pub(crate) pin: String,
    compiled: wasmi::Module,
    linker: Linker<Host>,
}

/// Bounds the modules that run at once. Those that may wait on another server have turns of their own.
pub(crate) struct Runners([Arc<Semaphore>; 2]);

impl Runners {
    pub(crate) fn new() -> Self {
        Self([cores(), 2 * cores()].map(|turns| Arc::new(Semaphore::new(turns))))
    }

    async fn turn(&self, may_fetch: bool) -> Result<OwnedSemaphorePermit, DisseminationError> {
        let turn = tokio::time::timeout(PATIENCE, self.0[usize::from(may_fetch)].clone().acquire_owned()).await;
        turn.ok().and_then(Result::ok).ok_or(DisseminationError::Busy)
    }
}

fn is_function(kind: Option<&ExternType>, (takes, gives): (usize, usize)) -> bool {
    let are_numbers = |kinds: &[ValType], count| kinds.len() == count && kinds.iter().all(|it| *it == ValType::I32);
    kind.and_then(ExternType::func)
        .is_some_and(|it| are_numbers(it.params(), takes) && are_numbers(it.results(), gives))
}

impl Module {
    pub(crate) fn pin_of(bytes: &[u8]) -> String {
        format!("sha256:{}", hex::encode(Sha256::digest(bytes)))
    }

    /// From the binary format, or the text format.
    pub(crate) fn compile(bytes: Vec<u8>) -> Result<Self, String> {
        // An engine never frees code, so each module has its own.
        let engine = Engine::new(Config::default().consume_fuel(true).compilation_mode(CompilationMode::Eager));
        let invalid =
            |cause: &dyn std::error::Error| format!("the module is not valid WebAssembly: {:.300}", cause.to_string());
        let compiled = wasmi::Module::new(&engine, &bytes).map_err(|cause| invalid(&cause))?;
        for import in compiled.imports() {
            let (from, name) = (import.module(), import.name());
            match host::signature(name).filter(|_| from == host::NAMESPACE) {
                None => {
                    return Err(format!(
                        "the module imports {from:.64}.{name:.64}, and can have only Trilby's own functions"
                    ));
                }
                Some(shape) if is_function(Some(import.ty()), shape) => {}
                Some((takes, gives)) => return Err(format!("the import {name} takes {takes} i32, and gives {gives}")),
            }
        }
        let has_memory = compiled.get_export("memory").is_some_and(|export| export.memory().is_some());
        if !has_memory || !is_function(compiled.get_export("run").as_ref(), (0, 0)) {
            return Err("a module exports its memory, and a function run that takes and gives nothing".into());
        }
        Ok(Self {
            pin: Self::pin_of(&bytes),
            linker: host::linker(&engine).map_err(|it| invalid(&it))?,
            compiled,
            bytes,
        })
    }

    /// Blocks. The error is why it stopped.
    fn execute(&self, host: Host) -> Result<Vec<u8>, String> {
        let caps = host.caps;
        let mut store = Store::new(self.compiled.engine(), host);
        store.limiter(|host| host);
        let ended = store.set_fuel(caps.fuel).and_then(|()| {
            let instance = self.linker.instantiate_and_start(&mut store, &self.compiled)?;
            instance.get_typed_func::<(), ()>(&store, "run")?.call(&mut store, ())
        });
        let host = store.into_data();
        match ended.as_ref().map_err(|error| (error.as_trap_code(), error)) {
            Ok(()) => Ok(host.output),
            Err(_) if host.is_out_of_memory => Err(format!("it needs more than its {} MiB of memory", caps.memory_mib)),
            Err((Some(TrapCode::OutOfFuel), _)) => {
                Err(format!("it was still running when its fuel of {} ran out", caps.fuel))
            }
            Err((Some(trap), _)) => Err(format!("it crashed: {trap}")),
            Err((None, error)) => Err(format!("{:.400}", error.to_string())),
        }
    }
}

impl Brief<'_> {
    /// The digest of a role's content, if the repository holds that.
    fn held(&self, point: &AccessPoint) -> Option<Digest> {
        Some(self.call.subject.object.file(point.datastream.as_ref()?)?.file.digest)
    }

    fn may_fetch(&self, point: &AccessPoint) -> bool {
        matches!(point.target(), Target::Url(_) | Target::Datastream(_)) && self.held(point).is_none()
    }

    /// Names all that decides the result of a module which reads only what the repository holds.
    fn key(&self) -> Digest {
        let object = self.call.subject.object;
        let inputs = self.structoid.all_roles().map(|it| (self.held(it), object.has_full(it.datastream.as_ref())));
        Digest::of(
            serde_json::json!([self.matched.mechanism.digest, self.request, Vec::from_iter(inputs)])
                .to_string()
                .as_bytes(),
        )
    }

    /// A module can give its input back as it is, so the caller needs `full` access to it.
    async fn input(&self, point: &AccessPoint) -> Result<Bytes, DisseminationError> {
        let subject = self.call.subject;
        if point.method.is_none() {
            subject.object.require_full(point.datastream.as_ref())?;
        }
        subject.read_role(point, self.matched.mechanism.declared.limits.memory_mib << 20).await
    }
}

pub(super) async fn run(module: &Arc<Module>, brief: &Brief<'_>) -> Result<Made, DisseminationError> {
    let (services, key) = (brief.call.subject.services, brief.key());
    let cache = services.derivatives.cache();
    let era = cache.era();
    if let Some(outcome) = cache.get(key).await {
        return outcome.map_err(|cause| brief.failure(cause));
    }
    let turn = services.runners.turn(brief.structoid.all_roles().any(|point| brief.may_fetch(point))).await?;
    // An equal call may have ended meanwhile.
    if let Some(outcome) = cache.in_memory(key) {
        return outcome.map_err(|cause| brief.failure(cause));
    }
    let (inputs, mut wanted) = mpsc::unbounded_channel();
    let host = Host {
        caps: brief.matched.mechanism.declared.limits,
        request: brief.request.clone(),
        structoid: Arc::new(brief.structoid.clone()),
        inputs,
        last_read: None,
        output: Vec::new(),
        is_out_of_memory: false,
    };
    let module = module.clone();
    let running = tokio::task::spawn_blocking(move || (module.execute(host), turn));
    let mut is_repeatable = true;
    while let Some((point, answer)) = wanted.recv().await {
        is_repeatable &= brief.held(&point).is_some();
        let _ = answer.send(brief.input(&point).await?);
    }
    let (ended, _turn) = running.await.map_err(|_| brief.failure("its interpreter gave up"))?;
    let outcome = ended.map(|bytes| brief.made(bytes.into())).map_err(Arc::from);
    if is_repeatable {
        cache.remember(key, &outcome);
        if let Ok(made) = &outcome {
            cache.keep(key, made.clone(), era).await;
        }
    }
    outcome.map_err(|cause| brief.failure(cause))
}
