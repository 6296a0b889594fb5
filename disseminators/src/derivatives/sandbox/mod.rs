//! Runs a program in a folder of its own, confined, until the job's time is up.

#[cfg(target_os = "linux")]
mod confine;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use crate::Program;
use crate::derivatives::error::Flaw;
use crate::derivatives::input::Input;
use crate::derivatives::jobs::Workbench;

const COMPLAINT_BYTES: u64 = 2048;
const POLL: Duration = Duration::from_millis(5);

/// A scratch folder. Programs that run in it can also read the job's input and write its output, and nothing else.
pub(crate) struct Room<'a> {
    bench: &'a Workbench<'a>,
    folder: TempDir,
    readable: Vec<PathBuf>,
    writable: Vec<PathBuf>,
}

/// Dropping it ends the process.
pub(crate) struct Running<'a> {
    room: &'a Room<'a>,
    program: Program,
    pub(crate) child: Child,
    /// The kernel keeps it from other files.
    pub(crate) is_confined: bool,
    complaints: File,
}

impl<'a> Room<'a> {
    /// The names, within the folder, of the job's files. A program's messages so give no path away.
    pub(crate) const INPUT: &'static str = "input";
    pub(crate) const OUTPUT: &'static str = "output";

    pub(crate) fn empty(bench: &'a Workbench<'a>) -> Result<Self, Flaw> {
        let folder = tempfile::Builder::new().prefix("trilby-").tempdir()?;
        Ok(Self { bench, readable: Vec::new(), writable: vec![folder.path().to_owned()], folder })
    }

    pub(crate) fn with_files(bench: &'a Workbench<'a>) -> Result<Self, Flaw> {
        let mut room = Self::empty(bench)?;
        match &bench.input {
            Input::Bytes(bytes) => std::fs::write(room.path(Self::INPUT), bytes)?,
            Input::File { path, .. } => {
                std::os::unix::fs::symlink(path, room.path(Self::INPUT))?;
                room.readable.push(path.clone());
            }
        }
        if let Ok(output) = bench.output() {
            std::os::unix::fs::symlink(std::path::absolute(output)?, room.path(Self::OUTPUT))?;
            room.writable.push(output.to_owned());
        }
        Ok(room)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Gives what the program printed.
    pub(crate) fn run(&self, program: Program, arguments: &[&str]) -> Result<Vec<u8>, Flaw> {
        let printed = self.path("printed");
        self.start(program, arguments, Stdio::null(), File::create(&printed)?.into())?.finish()?;
        Ok(std::fs::read(printed)?)
    }

    pub(crate) fn start(
        &self,
        program: Program,
        arguments: &[&str],
        stdin: Stdio,
        stdout: Stdio,
    ) -> Result<Running<'_>, Flaw> {
        let failed = |cause: String| Flaw::System(format!("{} could not be started: {cause}", program.package()));
        let path = self.bench.tools.programs.path(program).ok_or_else(|| failed("it is not installed".into()))?;
        let (folder, complaints) = (self.folder.path(), tempfile::tempfile_in(self.folder.path())?);
        let mut command = Command::new(path);
        command.args(arguments).current_dir(folder).stdin(stdin).stdout(stdout).stderr(complaints.try_clone()?);
        command.env_clear().env("HOME", folder).env("TMPDIR", folder).env("PATH", "/usr/bin:/bin");
        command.env("LC_ALL", "C.UTF-8");
        // Restrictions hold for one thread and what it starts, so the worker itself stays as it was.
        let confined = || -> Result<_, String> {
            let is_confined = self.confine_this_thread(program, path)?;
            Ok((command.spawn().map_err(|cause| cause.to_string())?, is_confined))
        };
        let started = std::thread::scope(|scope| scope.spawn(confined).join());
        let (child, is_confined) = started.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(failed)?;
        Ok(Running { room: self, program, child, is_confined, complaints })
    }

    #[cfg(target_os = "linux")]
    fn confine_this_thread(&self, program: Program, path: &Path) -> Result<bool, String> {
        confine::this_thread((program, path), &self.readable, &self.writable).map_err(|cause| cause.to_string())
    }

    #[cfg(not(target_os = "linux"))]
    fn confine_this_thread(&self, _: Program, _: &Path) -> Result<bool, String> {
        Ok(false)
    }
}

impl Running<'_> {
    pub(crate) fn finish(mut self) -> Result<(), Flaw> {
        let (name, bench) = (self.program.package(), self.room.bench);
        // A little before the server would give up on the whole worker.
        let patience = bench.tools.timeout.mul_f32(0.9).max(bench.tools.timeout.saturating_sub(Duration::from_secs(2)));
        let status = loop {
            match self.child.try_wait()? {
                Some(status) => break status,
                None if bench.started.elapsed() < patience => std::thread::sleep(POLL),
                None => {
                    let seconds = bench.tools.timeout.as_secs();
                    return Err(Flaw::of(format_args!("{name} did not finish in {seconds} seconds")));
                }
            }
        };
        if status.success() {
            return Ok(());
        }
        match self.last_complaint()? {
            complaint if complaint.contains("No space left") => Err(Flaw::System("the disk is full".into())),
            complaint if complaint.is_empty() => Err(Flaw::System(format!("{name} stopped, with {status}"))),
            complaint => Err(Flaw::of(format_args!("{name} says: {complaint}"))),
        }
    }

    fn last_complaint(&mut self) -> Result<String, Flaw> {
        let (mut end, length) = (Vec::new(), self.complaints.metadata()?.len());
        self.complaints.seek(SeekFrom::Start(length.saturating_sub(COMPLAINT_BYTES)))?;
        self.complaints.read_to_end(&mut end)?;
        let end = String::from_utf8_lossy(&end).replace(&*self.room.folder.path().to_string_lossy(), "");
        let telling = end.lines().find(|line| line.contains("No space left") || line.contains("FATAL"));
        let line = telling.or_else(|| end.lines().rfind(|line| !line.trim().is_empty())).unwrap_or_default();
        Ok(line.trim().trim_start_matches("file:input: ").trim_end_matches('.').to_owned())
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
