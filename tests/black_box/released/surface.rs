//! Every route, field, command and flag that a release had is still there, and asks for nothing more.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{read_json, releases};
use crate::support::{Server, command};

const PROMPT: &str = "$ trilby";
/// They can be reworded.
const PROSE: [&str; 4] = ["description", "summary", "version", "url"];

/// Of a command and of all below it.
pub(super) fn help(path: &[&str]) -> String {
    let text = String::from_utf8(command().args(path).arg("--help").output().unwrap().stdout).unwrap();
    let listed = text.split("Commands:\n").nth(1).unwrap_or_default().split("\n\n").next().unwrap().lines();
    let names =
        listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).filter(|it| !["", "help"].contains(it));
    let below = String::from_iter(names.map(|name| help(&[path, &[name]].concat())));
    format!("{}\n{text}\n{below}", [&[PROMPT], path, &["--help"]].concat().join(" "))
}

/// What a script can rely on: each command's usage, and each flag with its variable, its default and its values.
fn promises_in_help(help: &str) -> BTreeSet<String> {
    let mut promises = BTreeSet::new();
    for page in help.split(PROMPT).skip(1) {
        let (command, text) = page.split_once("--help\n").unwrap();
        let usage = text.lines().find(|line| line.starts_with("Usage:")).unwrap();
        promises.insert(usage.replace(" [OPTIONS]", ""));
        let options = text.split_once("Options:").unwrap().1.replace("\n      --", "\n  --");
        for option in options.split("\n  -").skip(1) {
            let flag = format!("trilby{command}-{}", option.split(['\n']).next().unwrap().split("  ").next().unwrap());
            let words = Vec::from_iter(option.split_whitespace()).join(" ");
            for (kind, values) in words.split(" [").skip(1).filter_map(|note| note.split(']').next()?.split_once(": "))
            {
                let is_prose = kind == "default" && values.contains(' ');
                promises.extend(values.split(", ").filter(|_| !is_prose).map(|it| format!("{flag} {kind} {it}")));
            }
            let listed = option.lines().filter_map(|line| line.trim().strip_prefix("- ")?.split(':').next());
            promises.extend(listed.map(|value| format!("{flag} possible values {value}")));
            promises.insert(flag);
        }
    }
    promises
}

/// Each leaf by its path. An item of a list goes by its name or its value, so the order does not count.
fn leaves(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    match value {
        Value::Object(members) if !members.is_empty() => {
            let promised =
                members.iter().filter(|(name, value)| !(value.is_string() && PROSE.contains(&name.as_str())));
            found.insert(path.to_owned());
            promised.for_each(|(name, value)| leaves(value, &format!("{path} > {name}"), found));
        }
        Value::Array(items) => items
            .iter()
            .for_each(|item| leaves(item, &format!("{path} [{}]", item["name"].as_str().unwrap_or("")), found)),
        leaf => drop(found.insert(format!("{path} = {leaf}"))),
    }
}

/// What is gone, and what a request that was enough now lacks.
fn breaks(old: &Value, new: &Value) -> Vec<String> {
    let [old, new] = [old, new].map(|description| {
        let mut found = BTreeSet::new();
        leaves(description, "", &mut found);
        found
    });
    let is_new_demand = |leaf: &&String| {
        let owner = leaf.split_once(" > parameters [").or(leaf.split_once(" > required")).map(|(owner, _)| owner);
        let is_of_request = ["parameters", "requestBody", "Input", "Form"].iter().any(|part| leaf.contains(part));
        let is_demand = leaf.ends_with("required = true") || leaf.contains(" > required []");
        is_of_request && is_demand && owner.is_some_and(|owner| old.contains(owner))
    };
    old.difference(&new).chain(new.difference(&old).filter(is_new_demand)).cloned().collect()
}

#[test]
fn the_api_keeps_what_each_release_described() {
    let now = Server::start().public.get("/openapi.json").json();
    for release in releases() {
        assert_eq!(breaks(&read_json(&release.join("openapi.json")), &now), [""; 0], "{}", release.display());
    }
}

#[test]
fn the_command_line_keeps_what_each_release_described() {
    let now = promises_in_help(&help(&[]));
    for release in releases() {
        let old = promises_in_help(&std::fs::read_to_string(release.join("help.txt")).unwrap());
        assert_eq!(Vec::from_iter(old.difference(&now)), [""; 0], "{}", release.display());
    }
}

#[test]
fn a_loss_or_a_new_demand_is_a_break_and_an_addition_is_not() {
    let old = read_json(&releases()[0].join("openapi.json"));
    let is_break = |pointer: &str, change: &dyn Fn(&mut Value)| {
        let mut new = old.clone();
        change(new.pointer_mut(pointer).unwrap());
        !breaks(&old, &new).is_empty()
    };
    let add_parameter = |required: bool| {
        move |list: &mut Value| list.as_array_mut().unwrap().insert(0, json!({ "name": "new", "required": required }))
    };
    assert!(is_break("/paths/~1objects", &|path| drop(path.as_object_mut().unwrap().remove("post"))));
    assert!(is_break("/components/schemas/Object/allOf/0/properties/pid/type", &|kind| *kind = "integer".into()));
    assert!(is_break("/components/schemas/UserInput", &|input| input["required"] = json!(["new"])));
    assert!(is_break("/x-error-codes/0/status", &|status| *status = 599.into()));
    assert!(is_break("/paths/~1objects/get/parameters", &add_parameter(true)));
    assert!(!is_break("/paths/~1objects/get/parameters", &add_parameter(false)));
    assert!(!is_break("/paths/~1objects/get/summary", &|summary| *summary = "Other words".into()));

    let text = std::fs::read_to_string(releases()[0].join("help.txt")).unwrap();
    for word in ["--dry-run", "TRILBY_LISTEN", "127.0.0.1:8080]", "trilby user add", "- ocfl"] {
        assert!(!promises_in_help(&text).is_subset(&promises_in_help(&text.replace(word, "--other]"))), "{word}");
    }
}
