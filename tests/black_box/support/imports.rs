use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::Server;

/// A folder named `scans`, so that what is imported from it is in that namespace.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join("scans").join(name)
    }

    pub(crate) fn with(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }
}

pub(crate) struct Imported(pub(crate) Value);

impl Imported {
    /// The report's counts of created, updated, unchanged and failed objects.
    pub(crate) fn counts(&self) -> [u64; 4] {
        ["created", "updated", "unchanged", "failed"].map(|name| self.0[name].as_u64().unwrap())
    }

    /// All the report's problems, as JSON text.
    pub(crate) fn messages(&self) -> String {
        self.0["problems"].to_string()
    }

    /// The row and column of each problem of a severity.
    pub(crate) fn places(&self, severity: &str) -> Value {
        let problems = self.0["problems"].as_array().unwrap().iter().filter(|problem| problem["severity"] == severity);
        problems.map(|problem| json!([problem["row"], problem["column"]])).collect()
    }
}

impl Server {
    /// Runs `trilby import`, whose exit status must agree with its report.
    pub(crate) fn import(&self, path: &Path, flags: &[&str]) -> Imported {
        let output = self.command(&["import", "--json"]).arg(path).args(flags).output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        assert_eq!(output.status.success(), report["errors"] == 0, "{report}");
        Imported(report)
    }

    pub(crate) fn object(&self, pid: &str) -> Value {
        self.admin.get(&format!("/objects/{pid}")).json()
    }

    /// The sorted labels of the objects that the public sees.
    pub(crate) fn public_labels(&self) -> Vec<String> {
        let all = self.public.get("/objects?limit=1000").json();
        let labels = all["items"].as_array().unwrap().iter().map(|object| object["label"].as_str().unwrap().to_owned());
        let mut labels = Vec::from_iter(labels);
        labels.sort();
        labels
    }

    /// The first object with this label.
    pub(crate) fn labelled(&self, label: &str) -> Value {
        let all = self.admin.get("/objects").json();
        let found = all["items"].as_array().unwrap().iter().find(|object| object["label"] == label);
        self.object(found.unwrap_or_else(|| panic!("no {label} in {all}"))["pid"].as_str().unwrap())
    }
}
