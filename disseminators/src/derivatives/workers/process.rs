//! A worker process, as the server sees it.

use std::ffi::{CStr, OsString};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use bytes::Bytes;
use rustix::process::{Pid, Signal, kill_process_group, setpriority_process};

use super::{Capacity, Fault, wire};
use crate::Settings;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::Limits;
use crate::derivatives::tasks::WorkerConfig;

/// The environment variable that tells a worker process to use the system allocator. It is not an argument, because the
/// program must choose its allocator before it can read those.
pub const SYSTEM_ALLOCATOR_VARIABLE: &CStr = c"SYSTEM_ALLOCATOR";
/// Makes glibc keep one job's freed buffers for the next, instead of returning them and page-faulting them in again.
const ALLOCATOR_SETTINGS: [(&str, &str); 2] =
    [("MALLOC_MMAP_THRESHOLD_", "16777216"), ("MALLOC_TRIM_THRESHOLD_", "50331648")];

/// The highest nice value. It gives a seventh of the share of the processor that other workers get.
const LOW_PRIORITY: i32 = 19;

pub(super) struct Launcher {
    command: Vec<OsString>,
    tools: WorkerConfig,
    is_low_priority: bool,
}

impl Launcher {
    pub(super) fn new(settings: &Settings, Capacity { timeout, is_low_priority, .. }: Capacity) -> Self {
        let tools = WorkerConfig {
            limits: Limits { pixels: settings.max_pixels, memory_bytes: settings.worker_memory_bytes },
            timeout,
            programs: settings.programs.clone(),
        };
        Self { command: settings.worker_command.clone(), tools, is_low_priority }
    }

    pub(super) fn launch(&self) -> Result<Worker<'_>, Fault> {
        self.spawn().map_err(|cause| Fault::System(format!("no worker could be started: {cause}").into()))
    }

    fn spawn(&self) -> io::Result<Worker<'_>> {
        let (program, arguments) = self.command.split_first().ok_or(io::ErrorKind::NotFound)?;
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(self.tools.timeout))?;
        socket.set_write_timeout(Some(self.tools.timeout))?;
        wire::send(&socket, &self.tools, &[])?;
        let mut command = Command::new(program);
        // Clear the environment, because the server's can hold an access token.
        command.args(arguments).env_clear().envs(ALLOCATOR_SETTINGS).env("TMPDIR", std::env::temp_dir());
        command.env(&*SYSTEM_ALLOCATOR_VARIABLE.to_string_lossy(), "1");
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(Stdio::null());
        // In its own process group the worker does not get the terminal's Ctrl-C, so it can finish its task.
        command.arg0("trilby").process_group(0);
        let child = command.spawn()?;
        if self.is_low_priority {
            // A worker that keeps the usual priority only costs others time.
            let _ = setpriority_process(Some(Pid::from_child(&child)), LOW_PRIORITY);
        }
        Ok(Worker { group: Some(Pid::from_child(&child)), child, socket, launcher: self })
    }
}

/// A running worker process. Dropping this kills the process.
pub(super) struct Worker<'a> {
    child: Child,
    group: Option<Pid>,
    socket: UnixStream,
    launcher: &'a Launcher,
}

impl Worker<'_> {
    pub(super) fn if_alive(mut self) -> Option<Self> {
        self.group = self.group.filter(|_| matches!(self.child.try_wait(), Ok(None)));
        self.group.is_some().then_some(self)
    }

    /// Sends a task to the worker and waits for its reply. After a [`Fault`], the worker must be dropped.
    pub(super) fn run(&mut self, head: &wire::TaskHead, attached: &[u8]) -> Result<Result<Bytes, JobError>, Fault> {
        let started = Instant::now();
        match wire::send(&self.socket, head, attached).and_then(|()| wire::receive(&self.socket)) {
            Ok((None, bytes)) => Ok(Ok(bytes.into())),
            Ok((Some(error), _)) => {
                // A program that ran out of time was killed, but not the processes that it had started.
                if started.elapsed() >= self.launcher.tools.patience() {
                    self.kill();
                }
                Ok(Err(error))
            }
            Err(error) => {
                let cause = self.cause_of_loss(&error);
                tracing::warn!(worker = self.child.id(), cause, "a worker was lost");
                Err(Fault::Lost(cause.into()))
            }
        }
    }

    /// Kills the worker and any program that it started. This happens at most once, before its process ID can be
    /// reused.
    fn kill(&mut self) {
        if let Some(group) = self.group.take() {
            let _ = kill_process_group(group, Signal::KILL);
        }
    }

    fn cause_of_loss(&mut self, error: &io::Error) -> String {
        if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) {
            return format!("its decoder did not finish in {} seconds", self.launcher.tools.timeout.as_secs());
        }
        self.kill();
        match self.child.wait().ok().and_then(|status| status.signal()) {
            // Rust aborts a process when an allocation fails.
            Some(signal) if signal == Signal::ABORT.as_raw() => {
                format!(
                    "its decoder stopped, most likely at its memory limit of {} MiB",
                    self.launcher.tools.limits.memory_bytes >> 20
                )
            }
            Some(signal) => format!("its decoder was ended by signal {signal}"),
            None => "its decoder stopped".to_owned(),
        }
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        self.kill();
        let _ = self.child.wait();
    }
}
