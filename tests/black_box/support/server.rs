use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use serde_json::json;
use tempfile::TempDir;

use super::Client;
use super::blobs::locate_blobs;
use super::catalog::locate_catalog;

pub(crate) const TOKEN: &str = "token-for-tests";

/// A command that runs `trilby`, without any settings from the environment of the person running the tests.
pub(crate) fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_trilby"));
    // A zone far from UTC shows up any use of local time.
    command.env_clear().env("TZ", "AEST-10");
    command
}

/// Runs a command that must fail, and returns its error output.
pub(crate) fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

pub(crate) fn signal(id: u32, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {id}")]).status().unwrap().success());
}

pub(crate) struct Server {
    process: Child,
    dir: TempDir,
    pub(crate) url: String,
    pub(crate) greeting: String,
    pub(crate) public: Client,
    pub(crate) admin: Client,
}

impl Server {
    pub(crate) fn start() -> Self {
        Self::with(&[])
    }

    pub(crate) fn with(flags: &[&str]) -> Self {
        Self::configured(|command| _ = command.env("TRILBY_ADMIN_TOKEN", TOKEN).args(flags))
    }

    pub(crate) fn configured(configure: impl FnOnce(&mut Command)) -> Self {
        let dir = TempDir::new().unwrap();
        let (process, url, greeting) = launch(dir.path(), configure);
        Self { public: Client::new(&url, None), admin: Client::new(&url, Some(TOKEN)), process, dir, url, greeting }
    }

    /// Starts again on the same folder, and so with the stored token, after a stop or a kill.
    pub(crate) fn start_again(&mut self, flags: &[&str]) {
        self.start_again_with(|command| _ = command.args(flags));
    }

    pub(crate) fn start_again_with(&mut self, configure: impl FnOnce(&mut Command)) {
        (self.process, self.url, self.greeting) = launch(self.dir.path(), configure);
        (self.public, self.admin) = (Client::new(&self.url, None), Client::new(&self.url, Some(TOKEN)));
    }

    pub(crate) fn restart(&mut self, flags: &[&str]) {
        self.stop();
        self.start_again(flags);
    }

    pub(crate) fn stop(&mut self) {
        self.terminate();
        assert!(self.wait().success());
    }

    pub(crate) fn terminate(&self) {
        signal(self.id(), "TERM");
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        self.process.wait().unwrap()
    }

    pub(crate) fn kill(&mut self) {
        self.process.kill().unwrap();
        self.wait();
    }

    /// Adds a user, and gives a client with a token of theirs.
    pub(crate) fn user(&self, name: &str, role: &str, groups: &[&str]) -> Client {
        self.admin.post("/users", json!({ "name": name, "role": role, "groups": groups })).expect(201);
        let made = self.admin.post(&format!("/users/{name}/tokens"), json!({})).json();
        Client::new(&self.url, made["token"].as_str())
    }

    /// A `trilby` command with this server's address and token.
    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command();
        command.env("TRILBY_SERVER", &self.url).env("TRILBY_TOKEN", TOKEN).args(arguments);
        command
    }

    pub(crate) fn id(&self) -> u32 {
        self.process.id()
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn peak_memory(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse::<u64>().unwrap() << 10
    }

    pub(crate) fn data(&self) -> PathBuf {
        self.dir.path().join("data")
    }

    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    /// The files below a folder of the data folder.
    pub(crate) fn files(&self, folder: &str) -> Vec<PathBuf> {
        fn below(path: PathBuf) -> Vec<PathBuf> {
            let Ok(entries) = path.read_dir() else { return path.is_file().then_some(path).into_iter().collect() };
            entries.flatten().flat_map(|entry| below(entry.path())).collect()
        }
        below(self.data().join(folder))
    }

    /// Begins a PUT that declares `length` bytes, and sends only `first`.
    pub(crate) fn begin_upload(&self, path: &str, length: usize, first: &[u8]) -> TcpStream {
        self.begin_upload_with("", path, length, first)
    }

    /// Like `begin_upload`, with extra `headers`, each of which must end in CRLF.
    pub(crate) fn begin_upload_with(&self, headers: &str, path: &str, length: usize, first: &[u8]) -> TcpStream {
        let mut socket = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        let head = format!(
            "PUT {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n{headers}Content-Length: {length}"
        );
        socket.write_all(&[head.as_bytes(), b"\r\n\r\n", first].concat()).unwrap();
        socket
    }
}

pub(super) fn locate_stores<'a>(command: &'a mut Command, dir: &Path) -> &'a mut Command {
    locate_catalog(locate_blobs(command, dir), dir)
}

fn launch(dir: &Path, configure: impl FnOnce(&mut Command)) -> (Child, String, String) {
    let mut command = command();
    locate_stores(&mut command, dir).current_dir(dir).args(["serve", "--data", "data"]);
    command.env("TRILBY_LISTEN", "127.0.0.1:0");
    configure(&mut command);
    let log = File::options().create(true).append(true).open(dir.join("log")).unwrap();
    let mut process = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
    let (mut output, mut greeting) = (BufReader::new(process.stdout.take().unwrap()), String::new());
    while !greeting.to_lowercase().contains("token") {
        if output.read_line(&mut greeting).unwrap() == 0 {
            panic!("the server ended with {:?}: {:?}", process.wait(), std::fs::read_to_string(dir.join("log")));
        }
    }
    let url = greeting.split_whitespace().find(|word| word.starts_with("http://")).unwrap().to_owned();
    (process, url, greeting)
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if !std::thread::panicking() {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}
