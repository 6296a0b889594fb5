//! OCFL objects that break the specification, each in one way.

use std::fs;
use std::path::PathBuf;

use repo_core::{Algorithm, Hasher};
use serde_json::{Value, json};

use super::{export, file_below, problems};
use crate::support::imports::Folder;
use crate::support::{Server, column};

const FIRST: &str = "v1/content/a.txt";
const SECOND: &str = "v2/content/b.txt";
const HEAD: &str = "extensions/0005-mutable-head/head";
/// Of `abc`, from RFC 7693.
const BLAKE2B: &str = "ba80a53f981c4d0d6a2797b69f12f6e94c212f14685ac4b74b12bb6fdbffa2d1\
                       7d87c5392aab792dc252d5de4533cc9518d38aa8dbf1925ab92386edd4009923";

fn hex(algorithm: Algorithm, text: &str) -> String {
    Hasher::of(algorithm, text.as_bytes()).hex().to_owned()
}

fn sha512(text: &str) -> String {
    hex(Algorithm::Sha512, text)
}

/// An object of two versions, which is sound until a test changes it. Its first file holds `abc`, and its second `def`.
struct Object(PathBuf);

impl Object {
    fn new(folder: &Folder, name: &str) -> Self {
        let (object, [a, b]) = (Self(folder.path(name)), ["abc", "def"].map(sha512));
        let version = |day, state| {
            let user = json!({ "name": "Ada", "address": "mailto:ada@example.org" });
            json!({ "created": format!("2019-01-0{day}T10:00:00Z"), "message": "Stored", "user": user, "state": state })
        };
        let mut inventory = json!({
            "id": format!("t:{name}"),
            "type": "https://ocfl.io/1.1/spec/#inventory",
            "digestAlgorithm": "sha512",
            "head": "v1",
            "manifest": { &a: [FIRST] },
            "versions": { "v1": version(1, json!({ &a: ["a.txt"] })) },
        });
        object.put("0=ocfl_object_1.1", "ocfl_object_1.1\n").put(FIRST, "abc").put(SECOND, "def");
        object.seal("v1", &inventory.to_string());
        (inventory["head"], inventory["manifest"][&b]) = (json!("v2"), json!([SECOND]));
        inventory["versions"]["v2"] = version(2, json!({ &a: ["a.txt"], &b: ["b.txt"] }));
        object.seal("v2", &inventory.to_string()).seal("", &inventory.to_string());
        object
    }

    fn put(&self, path: &str, text: &str) -> &Self {
        fs::create_dir_all(self.0.join(path).parent().unwrap()).unwrap();
        fs::write(self.0.join(path), text).unwrap();
        self
    }

    fn remove(&self, path: &str) -> &Self {
        fs::remove_file(self.0.join(path)).or_else(|_| fs::remove_dir_all(self.0.join(path))).unwrap();
        self
    }

    fn inventory(&self, folder: &str) -> String {
        fs::read_to_string(self.0.join(folder).join("inventory.json")).unwrap()
    }

    /// Writes an inventory with its sidecar.
    fn seal(&self, folder: &str, text: &str) -> &Self {
        let (name, algorithm) = if text.contains(r#"Algorithm":"sha256""#) {
            ("sha256", Algorithm::Sha256)
        } else {
            ("sha512", Algorithm::Sha512)
        };
        self.put(&format!("./{folder}/inventory.json"), text)
            .put(&format!("./{folder}/inventory.json.{name}"), &format!("{} inventory.json\n", hex(algorithm, text)))
    }

    fn replace(&self, folders: &[&str], old: &str, new: &str) -> &Self {
        folders.iter().fold(self, |_, folder| self.seal(folder, &self.inventory(folder).replace(old, new)))
    }

    /// Sets a member in the newest inventory.
    fn set(&self, keys: &[&str], value: Value) -> &Self {
        let mut inventory: Value = serde_json::from_str(&self.inventory("")).unwrap();
        *keys.iter().fold(&mut inventory, |json, key| &mut json[*key]) = value;
        self.seal("", &inventory.to_string()).seal("v2", &inventory.to_string())
    }

    /// Makes `v2` a version that is still being changed, as Fedora 6 keeps one.
    fn with_mutable_head(&self) -> &Self {
        let head = self.inventory("").replace(SECOND, &format!("{HEAD}/content/r1/b.txt"));
        self.remove("v2")
            .seal("", &self.inventory("v1"))
            .seal(HEAD, &head)
            .put(&format!("{HEAD}/content/r1/b.txt"), "def")
    }

    /// Makes `v1` one that was written with SHA-256.
    fn with_older_algorithm(&self, content: &str) -> &Self {
        let old = self.inventory("v1").replace(&sha512("abc"), &hex(Algorithm::Sha256, content));
        self.remove("v1/inventory.json.sha512").seal("v1", &old.replace("sha512", "sha256"))
    }
}

type Case = (&'static str, fn(&Object) -> &Object);

const NEWEST: &[&str] = &["", "v2"];
const ALL: &[&str] = &["", "v1", "v2"];

const ERRORS: &[Case] = &[
    ("E001", |it| it.put("3/content/c.txt", "ghi")),
    ("E006", |it| it.remove("0=ocfl_object_1.1").put("0=ocfl_object_2.0", "ocfl_object_2.0\n")),
    ("E008", |it| it.set(&["versions"], json!({}))),
    ("E010", |it| it.replace(NEWEST, r#""v2""#, r#""v3""#)),
    ("E015", |it| it.put("v1/c.txt", "ghi")),
    ("E017", |it| it.set(&["contentDirectory"], json!("content/.."))),
    ("E019", |it| it.replace(&["v1"], r#""head""#, r#""contentDirectory":"other","head""#)),
    ("E023", |it| it.put("v1/content/deep/c.txt", "ghi")),
    ("E023", |it| it.with_mutable_head().put(&format!("{HEAD}/content/r2/c.txt"), "ghi")),
    ("E023", |it| {
        it.put("v1/content/c.txt", "abc").set(&["manifest", &sha512("abc")], json!([FIRST, "v1/content/c.txt"]))
    }),
    ("E025", |it| it.replace(ALL, "sha512", "md5")),
    ("E033", |it| it.replace(NEWEST, r#""state":{"#, &format!(r#""state":{{"{}":["c.txt"],"#, sha512("abc")))),
    ("E033", |it| it.set(&["fixity"], json!(["md5"]))),
    ("E036", |it| it.set(&["id"], json!(""))),
    ("E040", |it| it.set(&["head"], json!("v1"))),
    ("E040", |it| it.seal("v1", &it.inventory(""))),
    ("E046", |it| it.seal("", &it.inventory("v1"))),
    ("E046", |it| it.with_mutable_head().put(SECOND, "ghi")),
    ("E049", |it| it.set(&["versions", "v2", "created"], json!("yesterday"))),
    ("E050", |it| it.set(&["versions", "v2", "state", &sha512("ghi")], json!(["c.txt"]))),
    ("E052", |it| it.replace(NEWEST, r#""b.txt""#, r#""../b.txt""#)),
    ("E058", |it| it.remove("inventory.json.sha512").remove("0=ocfl_object_1.1")),
    ("E060", |it| it.put("v1/inventory.json", &(it.inventory("v1") + " "))),
    ("E063", |it| it.remove("inventory.json")),
    ("E064", |it| it.replace(&["v2"], r#""b.txt""#, r#""c.txt""#)),
    ("E066", |it| it.replace(&["v1"], r#""a.txt""#, r#""c.txt""#)),
    ("E066", |it| it.with_older_algorithm("abc").replace(&["v1"], r#""a.txt""#, r#""c.txt""#)),
    ("E072", |it| {
        ALL.iter().fold(it.remove("0=ocfl_object_1.1"), |it, at| {
            it.remove(&format!("./{at}/inventory.json")).remove(&format!("./{at}/inventory.json.sha512"))
        })
    }),
    ("E090", |it| std::os::unix::fs::symlink("a.txt", it.0.join("v1/content/c.txt")).map(|()| it).unwrap()),
    ("E092", |it| it.remove(SECOND)),
    ("E092", |it| it.put(SECOND, "ghi")),
    ("E092", |it| it.with_older_algorithm("ghi")),
    ("E092", |it| {
        it.put("v2/content/c.txt", "ghi").set(&["manifest", &sha512("def")], json!([SECOND, "v2/content/c.txt"]))
    }),
    ("E093", |it| it.set(&["fixity"], json!({ "md5": { hex(Algorithm::Md5, "ghi"): [FIRST] } }))),
    ("E093", |it| it.set(&["fixity"], json!({ "blake2b-512": { BLAKE2B: [SECOND] } }))),
    ("E093", |it| it.set(&["fixity"], json!({ "md5": { hex(Algorithm::Md5, "ghi"): ["v1/content/c.txt"] } }))),
    ("E095", |it| it.replace(NEWEST, r#""b.txt""#, r#""a.txt""#)),
    ("E095", |it| it.replace(NEWEST, r#""b.txt""#, r#""a.txt/b.txt""#)),
    ("E096", |it| {
        it.put("v2/content/c.txt", "def").set(&["manifest", &sha512("def").to_uppercase()], json!(["v2/content/c.txt"]))
    }),
    ("E097", |it| it.set(&["fixity"], json!({ "blake2b-512": { BLAKE2B: [FIRST], BLAKE2B.to_uppercase(): [FIRST] } }))),
    ("E099", |it| it.replace(NEWEST, SECOND, "v2/content/../content/b.txt")),
    ("E101", |it| it.set(&["manifest", &sha512("def")], json!([SECOND, SECOND]))),
    ("E107", |it| it.set(&["versions", "v2", "state"], json!({ sha512("abc"): ["a.txt"] }))),
    ("E110", |it| it.replace(&["v1"], r#""t:"#, r#""u:"#)),
];

const WARNINGS: &[Case] = &[
    ("E001", |it| it.put("README.txt", "hi")),
    ("E003", |it| it.remove("0=ocfl_object_1.1")),
    ("E007", |it| it.put("0=ocfl_object_1.1", "other")),
    ("E012", |it| it.replace(NEWEST, r#""v2"#, r#""v02"#).remove("v2").put("v02/content/b.txt", "def")),
    ("E023", |it| it.put("v1/content/.DS_Store", "litter")),
    ("E024", |it| it.put("v1/content/empty/a", "").remove("v1/content/empty/a")),
    ("E038", |it| it.replace(ALL, "1.1/spec", "1.0/spec")),
    ("E042", |it| it.replace(NEWEST, SECOND, "v2/b.txt").remove("v2/content").put("v2/b.txt", "def")),
    ("E049", |it| it.set(&["versions", "v2", "created"], json!("2019-01-02T10:00:00"))),
    ("E049", |it| it.set(&["versions", "v2", "created"], json!("2019-01-02T10:00Z"))),
    ("E050", |it| it.set(&["manifest"], json!({ sha512("abc"): [FIRST], sha512("def").to_uppercase(): [SECOND] }))),
    ("E056", |it| it.set(&["fixity"], json!({ "crc32": { "352441c2": [FIRST] } }))),
    ("E061", |it| it.put("inventory.json.sha512", &sha512(&it.inventory("")))),
    ("E067", |it| it.put("extensions/note.txt", "hi")),
    ("E092", |it| it.set(&["manifest", &sha512("def")], json!(["v2/content/c.txt", SECOND]))),
    ("E102", |it| it.set(&["owner"], json!("Ada"))),
    ("E103", |it| it.replace(NEWEST, "1.1/spec", "1.0/spec")),
    ("W002", |it| it.put("v1/notes/c.txt", "ghi")),
    ("W011", |it| it.replace(&["v1"], "Stored", "Kept")),
];

const SOUND: &[Case] = &[
    ("plain", |it| it),
    ("logs", |it| it.put("logs/log.txt", "hi").put("extensions/0001-digest-algorithms/config.json", "{}")),
    ("head", Object::with_mutable_head),
    ("older", |it| it.with_older_algorithm("abc")),
    ("sparse", |it| it.remove("v1/inventory.json").remove("v1/inventory.json.sha512")),
    ("fixity", |it| {
        let sha1 = hex(Algorithm::Sha1, "def").to_uppercase();
        it.set(&["fixity"], json!({ "blake2b-512": { BLAKE2B: [FIRST] }, "sha1": { sha1: [SECOND] } }))
    }),
];

/// Imports a storage root with an object for each case. Gives the cases that got no such problem, and what was stored.
fn import_all(cases: &[Case], severity: &str) -> (Vec<String>, Value, Vec<Value>) {
    let (server, folder) = (Server::start(), Folder::new());
    folder.with("0=ocfl_1.1", "ocfl_1.1\n");
    let names = Vec::from_iter(cases.iter().enumerate().map(|(place, (code, _))| format!("{code}-{place:02}")));
    names.iter().zip(cases).for_each(|(name, (_, spoil))| _ = spoil(&Object::new(&folder, name)));
    let report = server.import(&folder.path(""), &[]);
    let told = problems(&report, severity);
    let is_told = |name: &String| {
        told.iter().any(|(file, message)| file.starts_with(name) && message.contains(&format!("OCFL {}", &name[..4])))
    };
    let stored = column(&server.admin.get("/objects").json(), "pid");
    let sizes = |pid: &Value| column(&server.object(pid.as_str().unwrap())["datastreams"], "label");
    (
        names.into_iter().filter(|name| !is_told(name)).collect(),
        report.0,
        stored.as_array().unwrap().iter().map(sizes).collect(),
    )
}

#[test]
fn an_object_that_could_lose_or_hide_content_is_refused_with_the_rule_that_it_breaks() {
    let (untold, report, stored) = import_all(ERRORS, "error");
    assert_eq!((untold, stored.len()), (vec![], 0), "{report:#}");
}

#[test]
fn an_object_with_a_harmless_breach_is_taken_whole_with_a_warning() {
    let (untold, report, stored) = import_all(WARNINGS, "warning");
    assert_eq!((untold, &report["errors"]), (vec![], &json!(0)), "{report:#}");
    assert_eq!(stored, vec![json!([null, "a.txt", "b.txt"]); WARNINGS.len()]);
}

#[test]
fn a_sound_object_is_taken_without_a_word() {
    let (_, report, stored) = import_all(SOUND, "warning");
    assert_eq!((&report["problems"], stored), (&json!([]), vec![json!([null, "a.txt", "b.txt"]); SOUND.len()]));
}

#[test]
fn what_lies_in_a_storage_root_outside_its_objects_is_reported() {
    let (server, folder) = (Server::start(), Folder::new());
    Object::new(&folder, "a");
    fs::create_dir_all(folder.path("b/empty")).unwrap();
    fs::rename(folder.path("a"), folder.path("b/a")).unwrap();
    std::os::unix::fs::symlink(folder.path("b/a"), folder.path("link")).unwrap();
    folder.with("0=ocfl_1.0", "other").with("ocfl_layout.json", "{}").with("b/note.txt", "hi").with("README", "hi");
    let report = server.import(&folder.path(""), &[]);
    let codes =
        |severity| Vec::from_iter(problems(&report, severity).iter().map(|(file, it)| format!("{file} {}", &it[5..9])));
    assert_eq!((report.counts(), codes("error")), ([1, 0, 0, 0], vec!["link E090".to_owned()]));
    assert_eq!(
        codes("warning"),
        ["b/empty E073", "b/note.txt E084", "0=ocfl_1.0 E080", "ocfl_layout.json E070", "b/a E081"]
    );
}

#[test]
fn another_object_with_the_same_id_and_dates_is_not_taken_for_the_first() {
    let (server, folder) = (Server::start(), Folder::new());
    let object = Object::new(&folder, "a");
    assert_eq!(server.import(&object.0, &[]).counts(), [1, 0, 0, 0]);
    object.put(SECOND, "ghi").replace(NEWEST, &sha512("def"), &sha512("ghi"));
    assert_eq!(server.import(&object.0, &[]).counts(), [0, 0, 0, 1]);
}

#[test]
fn a_file_that_another_program_put_into_an_export_is_not_dropped() {
    let (server, folder) = (Server::start(), Folder::new());
    server.admin.ingest("t:1", "Words");
    export(&server, "ocfl", &folder.path(""));
    let object = Object(file_below(&folder.path(""), &["0=ocfl_object"]).unwrap().parent().unwrap().into());
    let mut inventory: Value = serde_json::from_str(&object.inventory("")).unwrap();
    inventory["manifest"][sha512("abc")] = json!([FIRST]);
    inventory["versions"]["v1"]["state"][sha512("abc")] = json!(["a.txt"]);
    object.put(FIRST, "abc").seal("", &inventory.to_string()).seal("v1", &inventory.to_string());
    let report = Server::start().import(&folder.path(""), &[]);
    assert_eq!(report.counts(), [0, 0, 0, 1]);
    assert!(problems(&report, "error")[0].1.contains("has added a.txt"), "{}", report.0);
}
