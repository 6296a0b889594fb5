//! Compiles WebAssembly modules, and runs them within their limits on fuel, memory and output.

mod host;
mod path;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use sha2::{Digest as _, Sha256};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use wasmi::{CompilationMode, Config, Engine, ExternType, Linker, Store, TrapCode, ValType};

pub(crate) use self::host::Host;
use crate::DisseminationError;
use crate::derivatives::pixels::cores;

/// How long a call waits for a permit to run before it fails as busy.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Caps {
    /// The limit on computation. One unit is about one instruction.
    fuel: u64,
    pub(crate) memory_mib: usize,
    pub(crate) output_mib: usize,
}

impl Default for Caps {
    fn default() -> Self {
        Self { fuel: 1_000_000_000, memory_mib: 64, output_mib: 16 }
    }
}

impl Caps {
    const MOST: Self = Self { fuel: 20_000_000_000, memory_mib: 1024, output_mib: 256 };

    pub(crate) fn check(&self) -> Result<(), String> {
        let Self { fuel, memory_mib, output_mib } = Self::MOST;
        let are_sound = (1..=fuel).contains(&self.fuel)
            && (1..=memory_mib).contains(&self.memory_mib)
            && (1..=output_mib).contains(&self.output_mib);
        are_sound.then_some(()).ok_or_else(|| {
            format!("limits start at 1, and end at fuel {fuel}, memory_mib {memory_mib} and output_mib {output_mib}")
        })
    }
}

pub(crate) struct Module {
    pub(crate) bytes: Vec<u8>,
    /// The digest of `bytes`, as `sha256:` and hexadecimal digits.
    pub(crate) pin: String,
    compiled: wasmi::Module,
    linker: Linker<Host>,
}

/// Limits how many modules run at once. Calls that may wait for another server have a separate semaphore.
pub(crate) struct Runners([Arc<Semaphore>; 2]);

impl Runners {
    pub(crate) fn new() -> Self {
        Self([cores(), 2 * cores()].map(|permits| Arc::new(Semaphore::new(permits))))
    }

    pub(crate) async fn permit(&self, may_fetch: bool) -> Result<OwnedSemaphorePermit, DisseminationError> {
        let permit = tokio::time::timeout(PATIENCE, self.0[usize::from(may_fetch)].clone().acquire_owned()).await;
        permit.ok().and_then(Result::ok).ok_or(DisseminationError::Busy)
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

    /// Compiles a module in the binary or the text format, and checks its imports and exports.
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

    /// Runs a fresh instance of the module, and returns its output or why it stopped. Blocks.
    pub(crate) fn execute(&self, host: Host) -> Result<Vec<u8>, String> {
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
