//! Runs an external program in a temporary folder, with restricted access and within the job's time limit.

#[cfg(target_os = "linux")]
mod confine;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use crate::Program;
use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;
use crate::derivatives::tasks::JobContext;

const COMPLAINT_BYTES: u64 = 2048;
const POLL: Duration = Duration::from_millis(5);

/// A scratch folder. Programs that run in it can also read the job's input and write its output, and nothing else.
pub(crate) struct Sandbox<'a> {
    job: &'a JobContext<'a>,
    folder: TempDir,
    readable: Vec<PathBuf>,
    writable: Vec<PathBuf>,
}

/// A program that is running in a sandbox. Dropping this kills the process.
pub(crate) struct Running<'a> {
    sandbox: &'a Sandbox<'a>,
    program: Program,
    pub(crate) child: Child,
    /// Whether the kernel restricts the program's access to files.
    pub(crate) is_confined: bool,
    complaints: File,
}

impl<'a> Sandbox<'a> {
    /// The names of the job's files within the folder. Programs see only these, so their messages reveal no real path.
    pub(crate) const INPUT: &'static str = "input";
    pub(crate) const OUTPUT: &'static str = "output";

    pub(crate) fn empty(job: &'a JobContext<'a>) -> Result<Self, JobError> {
        let folder = tempfile::Builder::new().prefix("trilby-").tempdir()?;
        Ok(Self { job, readable: Vec::new(), writable: vec![folder.path().to_owned()], folder })
    }

    pub(crate) fn with_files(job: &'a JobContext<'a>) -> Result<Self, JobError> {
        let mut sandbox = Self::empty(job)?;
        match &job.input {
            Input::Bytes(bytes) => std::fs::write(sandbox.path(Self::INPUT), bytes)?,
            Input::File { path, .. } => {
                std::os::unix::fs::symlink(path, sandbox.path(Self::INPUT))?;
                sandbox.readable.push(path.clone());
            }
        }
        if let Ok(output) = job.output() {
            std::os::unix::fs::symlink(std::path::absolute(output)?, sandbox.path(Self::OUTPUT))?;
            sandbox.writable.push(output.to_owned());
        }
        Ok(sandbox)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Runs a program to completion, and returns its standard output.
    pub(crate) fn run(&self, program: Program, arguments: &[&str]) -> Result<Vec<u8>, JobError> {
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
    ) -> Result<Running<'_>, JobError> {
        let failed = |cause: String| JobError::System(format!("{} could not be started: {cause}", program.package()));
        let path = self.job.tools.programs.path(program).ok_or_else(|| failed("it is not installed".into()))?;
        let (folder, complaints) = (self.folder.path(), tempfile::tempfile_in(self.folder.path())?);
        let mut command = Command::new(path);
        command.args(arguments).current_dir(folder).stdin(stdin).stdout(stdout).stderr(complaints.try_clone()?);
        command.env_clear().env("HOME", folder).env("TMPDIR", folder).env("PATH", "/usr/bin:/bin");
        command.env("LC_ALL", "C.UTF-8");
        // Tesseract's threads cost more than they gain, and would take the cores that readers need.
        command.envs((program == Program::Tesseract).then_some(("OMP_THREAD_LIMIT", "1")));
        // Restrictions apply to one thread and its children, so a throwaway thread leaves the worker unrestricted.
        let confined = || -> Result<_, String> {
            let is_confined = self.confine_this_thread(program, path)?;
            Ok((command.spawn().map_err(|cause| cause.to_string())?, is_confined))
        };
        let started = std::thread::scope(|scope| scope.spawn(confined).join());
        let (child, is_confined) = started.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(failed)?;
        Ok(Running { sandbox: self, program, child, is_confined, complaints })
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
    pub(crate) fn finish(mut self) -> Result<(), JobError> {
        let (name, job) = (self.program.package(), self.sandbox.job);
        let status = loop {
            match self.child.try_wait()? {
                Some(status) => break status,
                None if job.started.elapsed() < job.tools.patience() => std::thread::sleep(POLL),
                None => {
                    let seconds = job.tools.timeout.as_secs();
                    return Err(JobError::of(format_args!("{name} did not finish in {seconds} seconds")));
                }
            }
        };
        if status.success() {
            return Ok(());
        }
        match self.last_complaint()? {
            complaint if complaint.contains("No space left") => Err(JobError::System("the disk is full".into())),
            complaint if complaint.is_empty() => Err(JobError::System(format!("{name} stopped, with {status}"))),
            complaint => Err(JobError::of(format_args!("{name} says: {complaint}"))),
        }
    }

    fn last_complaint(&mut self) -> Result<String, JobError> {
        let (mut end, length) = (Vec::new(), self.complaints.metadata()?.len());
        self.complaints.seek(SeekFrom::Start(length.saturating_sub(COMPLAINT_BYTES)))?;
        self.complaints.read_to_end(&mut end)?;
        let end = String::from_utf8_lossy(&end).replace(&*self.sandbox.folder.path().to_string_lossy(), "");
        let telling =
            end.lines().find(|line| ["No space left", "FATAL", "Fatal exception"].iter().any(|it| line.contains(it)));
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
