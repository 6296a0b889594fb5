//! Random states, rules, parts and versions, against a model of who may see what.
//!
//! Every title and every file holds a word of its own. No answer may hold a word that its caller may not see, and each
//! that they may see must be found. `TRILBY_SEEDS` asks for more runs.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{Client, Form, Server};

const CALLERS: [&str; 4] = ["nobody", "reader", "art", "maps"];
/// The first two are collections. An object can be only in those before it.
const OBJECTS: usize = 6;
const COLLECTIONS: usize = 2;
const ROUNDS: usize = 5;
const STEPS_IN_A_ROUND: usize = 14;
const MARK: &str = "zqx";

const LISTS: [&str; 8] = [
    "/",
    "/objects",
    "/search?format=json",
    "/search?format=json&q=words",
    "/oai?verb=ListRecords&metadataPrefix=oai_dc",
    "/oai?verb=ListSets",
    "/fedora/objects?terms=*&pid=true&title=true&resultFormat=xml",
    "/fedora/risearch?type=triples&query=*+*+*",
];
const OF_NOW: [&str; 10] = [
    "/objects/{pid}",
    "/objects/{pid}/members",
    "/objects/{pid}/zip",
    "/objects/{pid}/digital-object",
    "/objects/{pid}/datastreams/OBJ/versions",
    "/objects/{pid}/methods/getWebView",
    "/objects/{pid}/methods/getFullText",
    "/id/{pid}.meta",
    "/fedora/objects/{pid}/datastreams/OBJ/history",
    "/fedora/objects/{pid}/datastreams/OBJ/content",
];
const OF_THEN: [&str; 5] = [
    "/objects/{pid}?asOf={time}",
    "/objects/{pid}/datastreams/OBJ?asOf={time}",
    "/fedora/get/{pid}/DC/{time}",
    "/fedora/get/{pid}/OBJ/{time}",
    "/fedora/objects/{pid}/methods/trilby:default/getDefaultContent?asOfDateTime={time}",
];

fn includes(audience: &Value, caller: usize) -> bool {
    match audience.as_str() {
        Some("signed-in") => caller > 0,
        Some("staff") => false,
        _ => audience.as_array().is_none_or(|groups| groups.contains(&CALLERS[caller].into())),
    }
}

/// A title or a file's content, with the callers who could see it while it was current, and could have its original.
#[derive(Default)]
struct Version {
    word: String,
    seen_by: BTreeSet<usize>,
    had_by: BTreeSet<usize>,
}

#[derive(Default)]
struct Object {
    is_published: bool,
    is_withdrawn: bool,
    rule: Value,
    file_rule: Value,
    collection: Option<usize>,
    whole: Option<usize>,
    titles: Vec<Version>,
    files: Vec<Version>,
}

struct World {
    server: Server,
    default_history: Value,
    rng: Rng,
    objects: Vec<Object>,
    words: usize,
    times: Vec<String>,
    steps: Vec<String>,
}

fn pid(number: usize) -> String {
    format!("t:{number}")
}

impl World {
    /// The rules that reach an object from above.
    fn inherited(&self, number: usize) -> Vec<Value> {
        let (object, mut rules) = (&self.objects[number], Vec::new());
        if let Some(collection) = object.collection {
            let rule = &self.objects[collection].rule;
            rules.extend((rule["apply_to_members"] == true).then(|| rule.clone()));
            rules.extend(self.inherited(collection));
        }
        if let Some(whole) = object.whole {
            rules.extend((!self.objects[whole].is_published).then(|| json!({ "view": "staff" })));
            rules.extend(self.rules(whole, false));
        }
        rules
    }

    fn rules(&self, number: usize, of_file: bool) -> Vec<Value> {
        let object = &self.objects[number];
        let own = [Some(object.rule.clone()), of_file.then(|| object.file_rule.clone())];
        own.into_iter().flatten().chain(self.inherited(number)).collect()
    }

    /// Whether a caller may view it, have its original, and have its past.
    fn rights(&self, number: usize, of_file: bool, caller: usize) -> [bool; 3] {
        let rules = self.rules(number, of_file);
        let all_allow = |key: &str| rules.iter().all(|rule| includes(&rule[key], caller));
        let is_embargoed = rules.iter().any(|rule| !rule["embargo_until"].is_null());
        let may_view = self.objects[number].is_published && !is_embargoed && all_allow("view");
        let is_ruled = rules.iter().any(|rule| !rule["history"].is_null());
        let has_past = if is_ruled { all_allow("history") } else { includes(&self.default_history, caller) };
        [may_view, may_view && (!of_file || all_allow("full")), may_view && has_past]
    }

    fn note_who_sees_what(&mut self) {
        for (number, caller) in
            (0..self.objects.len()).flat_map(|it| (0..CALLERS.len()).map(move |caller| (it, caller)))
        {
            for of_file in [false, true] {
                let ([may_view, has_full, _], object) =
                    (self.rights(number, of_file, caller), &mut self.objects[number]);
                let Some(current) = if of_file { &mut object.files } else { &mut object.titles }.last_mut() else {
                    continue;
                };
                current.seen_by.extend(may_view.then_some(caller));
                current.had_by.extend(has_full.then_some(caller));
            }
        }
    }

    /// The words that a caller must be able to find, and all that they may be shown.
    fn words_for(&self, caller: usize) -> [BTreeSet<String>; 2] {
        let (mut due, mut allowed) = (BTreeSet::new(), BTreeSet::new());
        for (number, object) in self.objects.iter().enumerate() {
            for (of_file, versions) in [(false, &object.titles), (true, &object.files)] {
                let [may_view, has_full, has_past] = self.rights(number, of_file, caller);
                let Some((current, past)) = versions.split_last() else { continue };
                let was_open = |it: &&Version| if has_full { &it.had_by } else { &it.seen_by }.contains(&caller);
                let open = past.iter().filter(|_| has_past).filter(was_open).chain(may_view.then_some(current));
                due.extend(open.map(|version| version.word.clone()));
            }
            // A tombstone has the title that the public saw last.
            let last_public = object.titles.iter().rfind(|title| title.seen_by.contains(&0));
            allowed.extend(last_public.filter(|_| object.is_withdrawn).map(|title| title.word.clone()));
        }
        allowed.extend(due.iter().cloned());
        [due, allowed]
    }

    fn new_version(&mut self) -> Version {
        self.words += 1;
        Version { word: format!("{MARK}{:03}", self.words), ..Version::default() }
    }

    fn random_rule(&mut self, old: &Value) -> (Value, Value) {
        let audiences = json!(["public", "public", "public", "public", "signed-in", ["art"], ["art", "maps"], "staff"]);
        let mut any = || self.rng.choice(audiences.as_array().unwrap()).unwrap().clone();
        let (mut sent, history) = (json!({ "view": any(), "full": any() }), any());
        sent["embargo_until"] = json!((self.rng.u8(..12) == 0).then_some("2999-01-01"));
        // Rules add up on the way down, so without many open ones nearly all would be hidden.
        if self.rng.bool() {
            sent = json!({});
        }
        match self.rng.u8(..4) {
            0 => sent["history"] = history,
            1 => sent["history"] = Value::Null,
            _ => {}
        }
        let mut kept = sent.clone();
        kept["history"] = sent.get("history").unwrap_or(&old["history"]).clone();
        (sent, kept)
    }

    fn add_object(&mut self) {
        let (number, title, file) = (self.objects.len(), self.new_version(), self.new_version());
        let mut object = Object { is_published: self.rng.u8(..3) > 0, ..Object::default() };
        let form = Form::new().text("pid", pid(number)).text("title", &*title.word);
        let mut form = form.text("state", if object.is_published { "published" } else { "draft" });
        if number < COLLECTIONS {
            form = form.text("model", "collection");
        } else {
            form = form.named_file("file", &file.word, format!("Some words: {}", file.word));
            object.files.push(file);
        }
        object.titles.push(title);
        self.server.admin.submit(form).expect(201);
        self.objects.push(object);
    }

    fn step(&mut self) {
        let number = self.rng.usize(..OBJECTS);
        let (address, has_file) = (format!("/objects/{}", pid(number)), number >= COLLECTIONS);
        let (method, path, body) = match self.rng.u8(..10) {
            0 | 1 => {
                let state = self.rng.choice(["published", "published", "published", "draft", "withdrawn"]).unwrap();
                let object = &mut self.objects[number];
                (object.is_published, object.is_withdrawn) = (state == "published", state == "withdrawn");
                ("PATCH", address, json!({ "state": state }))
            }
            2 | 3 => {
                let (mut sent, mut kept) = self.random_rule(&self.objects[number].rule.clone());
                let applies = json!(!has_file && self.rng.bool());
                (sent["apply_to_members"], kept["apply_to_members"]) = (applies.clone(), applies);
                self.objects[number].rule = kept;
                ("PUT", address + "/access", sent)
            }
            4 if has_file => {
                let (sent, kept) = self.random_rule(&self.objects[number].file_rule.clone());
                self.objects[number].file_rule = kept;
                ("PUT", address + "/datastreams/OBJ/access", sent)
            }
            5 | 6 if number > 0 => {
                let collection = self.rng.bool().then(|| self.rng.usize(..number.min(COLLECTIONS)));
                let whole = (self.rng.u8(..3) > 0).then(|| self.rng.usize(..number));
                (self.objects[number].collection, self.objects[number].whole) = (collection, whole);
                let relations = [("isMemberOfCollection", collection), ("isPartOf", whole)].into_iter();
                let relations = relations.filter_map(|(it, to)| Some(json!({ "predicate": it, "object": pid(to?) })));
                ("PUT", address + "/relations", relations.collect())
            }
            7 | 8 if has_file => {
                let file = self.new_version();
                let (path, text) = (format!("{address}/datastreams/OBJ?filename={}", file.word), file.word.clone());
                self.objects[number].files.push(file);
                ("PUT", path, format!("Some words: {text}").into())
            }
            _ => {
                let title = self.new_version();
                let body = json!({ "title": title.word });
                self.objects[number].titles.push(title);
                ("PATCH", address, body)
            }
        };
        self.steps.push(format!("{method} {path} {body}"));
        let (kind, text) = body.as_str().map_or(("application/json", body.to_string()), |it| ("text/plain", it.into()));
        self.server.admin.with("Content-Type", kind).send(method, &path, text).expect(200);
        let object = self.server.admin.get(&format!("/objects/{}", pid(number))).json();
        self.times.push(object["modified"].as_str().unwrap().to_owned());
        self.note_who_sees_what();
    }

    fn paths(&mut self) -> Vec<String> {
        let mut paths = Vec::from_iter(LISTS.map(String::from));
        for (number, object) in self.objects.iter().enumerate() {
            let times = self.rng.choose_multiple(&self.times, 2);
            let of_then = times.iter().flat_map(|time| OF_THEN.map(|path| path.replace("{time}", time)));
            let versions = [("DC", &object.titles), ("OBJ", &object.files)].into_iter().flat_map(|(id, all)| {
                (1..=all.len()).map(move |version| format!("/objects/{{pid}}/datastreams/{id}?version={version}"))
            });
            let all = OF_NOW.into_iter().map(String::from).chain(of_then).chain(versions);
            paths.extend(all.map(|path| path.replace("{pid}", &pid(number))));
        }
        paths
    }

    /// Gives how many words were due to the callers, and how many were kept from them.
    fn check(&mut self, clients: &[Client]) -> [usize; 2] {
        let (paths, mut counts) = (self.paths(), [0; 2]);
        for (caller, client) in clients.iter().enumerate() {
            let ([due, allowed], mut found) = (self.words_for(caller), BTreeSet::new());
            let case = || format!("{}, after:\n{}", CALLERS[caller], self.steps.join("\n"));
            for path in &paths {
                let answer = client.get(path);
                assert!(answer.status < 500, "{path} gave {} to {}", answer.status, case());
                let text = String::from_utf8_lossy(&answer.bytes);
                for word in text.match_indices(MARK).filter_map(|(at, _)| text.get(at..at + MARK.len() + 3)) {
                    assert!(allowed.contains(word), "{path} showed {word} to {}", case());
                    found.insert(word.to_owned());
                }
            }
            assert_eq!(Vec::from_iter(due.difference(&found)), [""; 0], "these were kept from {}", case());
            counts = [counts[0] + due.len(), counts[1] + self.words - allowed.len()];
        }
        counts
    }
}

#[test]
fn no_answer_shows_what_its_caller_may_not_see() {
    let mut counts = [0; 2];
    for seed in 0..std::env::var("TRILBY_SEEDS").map_or(3, |count| count.parse().unwrap()) {
        let default_history = ["public", "public", "staff"][seed as usize % 3];
        let server = Server::configured(|serve| {
            _ = serve.envs([("TRILBY_ADMIN_TOKEN", crate::support::TOKEN), ("TRILBY_HISTORY", default_history)]);
        });
        let users = CALLERS[1..].iter().map(|name| server.user(name, "reader", &[name]));
        let clients = Vec::from_iter([server.public.clone()].into_iter().chain(users));
        let mut world = World {
            server,
            default_history: default_history.into(),
            rng: Rng::with_seed(seed),
            objects: Vec::new(),
            words: 0,
            times: Vec::new(),
            steps: vec![format!("seed {seed}")],
        };
        (0..OBJECTS).for_each(|_| world.add_object());
        world.note_who_sees_what();
        for _ in 0..ROUNDS {
            (0..STEPS_IN_A_ROUND).for_each(|_| world.step());
            let [due, hidden] = world.check(&clients);
            counts = [counts[0] + due, counts[1] + hidden];
        }
    }
    assert!(counts.iter().all(|count| *count > 200), "too little was shown, or hidden, to prove much: {counts:?}");
}
