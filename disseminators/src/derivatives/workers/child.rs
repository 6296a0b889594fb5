//! The main loop of a worker process.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::mpsc;

use rustix::process::{Resource, Rlimit, Signal, getpid, getrlimit, kill_process_group, nice, setrlimit};

use super::wire;
use crate::derivatives::error::JobError;
use crate::derivatives::tasks::{OperationEntry, WorkerConfig};

/// Workers run at a low priority, so that cached responses and writes come first when every core is busy.
const NICENESS: i32 = 10;

pub(crate) fn serve(operations: &[OperationEntry]) -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let (tools, _): (WorkerConfig, _) = wire::receive(&socket)?;
    for (resource, limit) in [(Resource::Data, tools.limits.memory_bytes), (Resource::Core, 0)] {
        let limit = Some(limit.min(getrlimit(resource).maximum.unwrap_or(u64::MAX)));
        setrlimit(resource, Rlimit { current: limit, maximum: limit })?;
    }
    let _ = nice(NICENESS);
    // Name the process, which Linux would otherwise list as "exe".
    let _ = std::fs::write("/proc/self/comm", "trilby-worker");

    // Tasks are read on a thread of their own, so that even a worker stuck in a decoder ends with its server.
    let (incoming, (sender, tasks)) = (socket.try_clone()?, mpsc::channel::<(wire::TaskHead, Vec<u8>)>());
    std::thread::Builder::new().stack_size(256 << 10).spawn(move || {
        while wire::receive(&incoming).is_ok_and(|task| sender.send(task).is_ok()) {}
        // Kill the whole process group, so that any program that this worker started ends too.
        let _ = kill_process_group(getpid(), Signal::KILL);
        std::process::exit(0);
    })?;
    for ((task, origin, output), attached) in tasks {
        match task.run(&origin, attached, output.as_ref().map(Path::new), &tools, operations) {
            Ok(bytes) => wire::send(&socket, &None::<JobError>, &bytes)?,
            Err(error) => wire::send(&socket, &Some(error), &[])?,
        }
    }
    Ok(())
}
