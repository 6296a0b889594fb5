//! Helpers that run a repository's maintenance commands, and that damage and compare repositories.

use std::ffi::OsStr;
use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use super::behaviours::saying;
use super::fedora::{binary, datastream};
use super::files::{jpeg, mods, noise};
use super::server::{TOKEN, command, locate_stores};
use super::{Form, Server, column, oai};

/// Flags that make two servers write the same addresses.
pub(crate) const SAME_SITE: [&str; 4] = ["--base-url", "http://example.org", "--naan", "99999"];

/// A file's bytes, followed by each of the catalog's compressed values that can be found in it.
pub(crate) fn with_values_expanded(path: &Path) -> Option<Vec<u8>> {
    let (mut bytes, dictionary) =
        (std::fs::read(path).ok()?, include_bytes!("../../../repo-core/src/store/embedded/dictionary.txt"));
    let starts = (0..bytes.len()).filter(|at| bytes[*at..].starts_with(&zstd::zstd_safe::MAGICNUMBER.to_le_bytes()));
    let expand = |at: usize| {
        let (mut value, frame) = (Vec::new(), zstd::Decoder::with_dictionary(&bytes[at..], dictionary).unwrap());
        frame.single_frame().read_to_end(&mut value).map_or(Vec::new(), |_| value)
    };
    let values = Vec::from_iter(starts.flat_map(expand));
    bytes.extend(values);
    Some(bytes)
}

pub(crate) fn flip_a_bit(path: &Path, position: usize) {
    let mut bytes = std::fs::read(path).unwrap();
    bytes[position] ^= 1;
    std::fs::write(path, bytes).unwrap();
}

impl Server {
    /// Runs a command, and returns whether it succeeded and its JSON report.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &[&dyn AsRef<OsStr>]) -> (bool, Value) {
        let output = self.command(&[]).args(arguments).arg("--json").output().unwrap();
        (output.status.success(), serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}")))
    }

    #[track_caller]
    pub(crate) fn succeeds(&self, arguments: &[&dyn AsRef<OsStr>]) -> Value {
        let (is_success, report) = self.run(arguments);
        assert!(is_success, "{report}");
        report
    }

    /// Changes a small file's text where the journal keeps it.
    pub(crate) fn damage_in_journal(&self, text: &str) {
        let other = text.to_uppercase();
        let sql = format!(
            "UPDATE journal SET line = convert_to(replace(convert_from(line, 'UTF8'), '{text}', '{other}'), 'UTF8')"
        );
        if self.in_database(&sql).is_none() {
            for file in self.files("journal") {
                std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace(text, &other)).unwrap();
            }
        }
    }

    /// Restores a backup and starts a server on the result, with the token from the backup.
    pub(crate) fn restored(backup: &Path) -> Self {
        Self::restored_with(backup, &[])
    }

    pub(crate) fn restored_with(backup: &Path, flags: &[&str]) -> Self {
        let server = Self::configured(|serve| {
            let (dir, mut restore) = (serve.get_current_dir().unwrap(), command());
            locate_stores(&mut restore, dir).arg("restore").arg(backup).arg("--data").arg(dir.join("data"));
            let output = restore.output().unwrap();
            assert!(output.status.success(), "{output:?}");
            serve.args(SAME_SITE).args(flags);
        });
        assert_eq!(std::fs::read_to_string(server.data().join("secrets/admin-token")).unwrap().trim(), TOKEN);
        server
    }

    /// Stores a sample of every kind of data that a repository keeps.
    pub(crate) fn furnish(&self) {
        self.furnish_with(2_000_000);
    }

    pub(crate) fn furnish_with(&self, largest_file: usize) {
        let admin = &self.admin;
        admin.put("/models/letter", "required_fields = ['date']").expect(201);
        admin.create(json!({ "pid": "t:letter", "date": "1901", "model": "letter", "local": { "adm_price": ["9"] } }));
        admin.create(json!({ "pid": "t:town", "title": "Town", "model": "collection" }));
        admin.create(json!({ "pid": "t:safe", "title": "Safe", "model": "collection", "collection": "t:town" }));
        admin.restrict("t:safe", json!({ "view": ["maps"], "apply_to_members": true }));
        let picture = Form::titled("t:a%2Fb").named_file("file", "Mühle 100%.jpg", jpeg(900, 700));
        admin.submit(picture.file("mods", mods("Pond")).text("collection", "t:town")).expect(201);
        let editor = self.user("ed", "editor", &[]);
        editor.put("/objects/t:a%252Fb/datastreams/OBJ?message=Sharper", jpeg(1000, 700)).expect(200);
        editor.post("/objects/t:a%252Fb/datastreams/OBJ/versions/1/revert", json!({})).expect(200);
        editor.put("/objects/t:a%252Fb/datastreams/Übersicht", noise(1, largest_file)).expect(201);
        editor.delete("/objects/t:a%252Fb/datastreams/Übersicht").expect(204);
        editor
            .post("/objects/t:a%252Fb/annotations", json!({ "bodyValue": "Weir", "target": "#xywh=0,0,9,9" }))
            .expect(201);
        admin.create(json!({ "pid": "t:book", "title": "Book", "model": "book", "collection": "t:safe" }));
        admin
            .submit(Form::titled("t:1r").file("file", jpeg(90, 70)).file("EMPTY", "").text("part_of", "t:book"))
            .expect(201);
        admin.ingest_foxml(
            "t:old",
            &[datastream("SCAN", "M", "text/plain", &[&binary("one"), &binary(noise(2, 9000)), &binary("3")])],
        );
        admin.fedora("DELETE", "t:old/datastreams/SCAN?endDT=2010-06-01T00:00:00Z", "").expect(200);
        admin.cornell("t:cornell");
        admin.register_show("says", "", &saying("Hello"));
        admin.ingest("t:out", "withdrawn");
        admin.delete("/objects/t:out").expect(204);
    }

    /// All that staff can read of each object, and what the public can see, without revision numbers.
    pub(crate) fn objects_and_histories(&self) -> Vec<Value> {
        fn without_revisions(value: &mut Value) {
            value.as_object_mut().and_then(|members| members.remove("revision"));
            value.as_object_mut().into_iter().flat_map(|members| members.values_mut()).for_each(without_revisions);
            value.as_array_mut().into_iter().flatten().for_each(without_revisions);
        }
        let mut all = vec![column(&self.public.get("/objects").json(), "pid")];
        for pid in column(&self.admin.get("/objects").json(), "pid").as_array().unwrap() {
            let read =
                |rest: &str| self.admin.get(&format!("/objects/{}{rest}", pid.as_str().unwrap().replace('%', "%25")));
            all.extend(
                ["", "/history", "/access", "/relations", "/structoids", "/annotations"].map(|rest| read(rest).json()),
            );
            for version in read("/fixity").json()["items"].as_array().unwrap() {
                let id = version["datastream"].as_str().unwrap();
                all.push(read(&format!("/datastreams/{id}/versions")).json());
                all.push(
                    hex::encode(read(&format!("/datastreams/{id}?version={}", version["version"])).expect(200).bytes)
                        .into(),
                );
            }
        }
        all.iter_mut().for_each(without_revisions);
        all
    }

    pub(crate) fn whole_harvest(&self) -> String {
        oai::ask(&self.public, "verb=ListRecords&metadataPrefix=aquifer_mods")
            .split_once("</responseDate>")
            .unwrap()
            .1
            .into()
    }
}
