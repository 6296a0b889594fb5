//! What a reader can save of an object, and what is kept from them.

use content_models::Part;
use repo_core::{AccessRule, Audience, DatastreamId, Version};
use serde_json::{Value, json};

use crate::Addresses;
use crate::dispatch::plan::Plan;
use crate::dispatch::subject::Subject;

fn of_file(subject: &Subject<'_>, id: &DatastreamId, version: &Version) -> Value {
    let (file, url) = (&version.file, subject.settings.addresses.datastream(subject.object.pid(), id));
    json!({
        "name": file.label.as_deref().or(file.filename.as_deref()).unwrap_or(id.as_str()),
        "download": Addresses::with_query(url.clone(), [("download", "true")]),
        "url": url,
        "format": file.extension().to_uppercase(),
        "media_type": file.media_type,
        "size": file.size,
        "is_metadata": id.is_metadata(),
    })
}

/// The files that the caller may have. A book's pages are left out: there can be thousands, and each has a link on its
/// own page.
pub(super) fn files(subject: &Subject<'_>) -> Vec<Value> {
    let object = subject.object;
    let listed = object.files().filter(|(id, _)| **id != DatastreamId::RELS_EXT && !subject.model.numbers(id));
    listed.filter(|(id, _)| object.has_full(Some(id))).map(|(id, version)| of_file(subject, id, version)).collect()
}

/// The address of the ZIP file of all that the object holds, if the caller may have it.
pub(super) fn zip(subject: &Subject<'_>) -> Option<String> {
    let object = subject.object;
    (object.origin().is_none() && (object.is_collection() || object.has_full(None)))
        .then(|| format!("{}/zip", subject.settings.addresses.object(object.pid())))
}

/// What can be saved, the best first. Each has a `kind`: `original`, `remote`, `picture`, `small`, `file` or `zip`.
pub(super) fn offered(subject: &Subject<'_>, has_parts: bool) -> Vec<Value> {
    let with_kind = |mut value: Value, kind: &str| {
        value["kind"] = kind.into();
        value
    };
    let (object, main) = (subject.object, subject.roles.main());
    let original = main.filter(|main| subject.has_full(Some(main)));
    let mut all =
        Vec::from_iter(original.map(|Part { id, version, .. }| with_kind(of_file(subject, id, version), "original")));
    let remote =
        object.origin().and_then(|it| it.action("getDefaultContent")).and_then(|_| subject.url("getDefaultContent"));
    all.extend(remote.map(|url| json!({ "kind": "remote", "download": url })));
    let is_picture = subject
        .model_call("presentation/getScreen")
        .is_some_and(|it| matches!(it.allowed_plan(), Ok(Plan::Picture { .. })));
    if is_picture && subject.roles.role("fullImage").is_some() && !subject.model.binds("imageBook") {
        all.extend([("picture", subject.settings.screen_size), ("small", subject.settings.screen_size / 2)].map(
            |(kind, side)| {
                let text = side.max(1).to_string();
                let url =
                    subject.url_with("getThumbSized", [("width", &*text), ("height", &text), ("download", "true")]);
                json!({ "kind": kind, "download": url, "side": side })
            },
        ));
    }
    let main_url = main.map(|main| subject.settings.addresses.datastream(object.pid(), &main.id));
    let others =
        files(subject).into_iter().filter(|it| it["is_metadata"] == false && it["url"].as_str() != main_url.as_deref());
    let others = Vec::from_iter(others.map(|file| with_kind(file, "file")));
    let has_pages = has_parts || object.files().any(|(id, _)| subject.model.numbers(id));
    let zip = zip(subject).filter(|_| has_pages || others.len() + usize::from(original.is_some()) > 1);
    let zip = zip.map(|url| json!({ "kind": "zip", "download": Addresses::with_query(url, [("download", "true")]) }));
    // For a work of many files, any one of them would be the wrong thing for the main button.
    if all.is_empty() {
        zip.into_iter().chain(others).collect()
    } else {
        all.into_iter().chain(others).chain(zip).collect()
    }
}

fn notice(what: &str, audience: &Audience, rule: &AccessRule, may_name_groups: bool) -> Value {
    let groups = Vec::from_iter(audience.groups().filter(|_| may_name_groups).map(ToString::to_string)).join(", ");
    json!({ "what": what, "audience": audience.name(), "groups": groups, "until": rule.embargo_until })
}

/// The rules that hold for an object and its files. Each says `what` it is about: the `object`, its `originals`, its
/// main `file` or `another`.
///
/// A hidden file's name and groups are not told. Nor is the existence of a further file that is for staff alone.
pub(super) fn restrictions(subject: &Subject<'_>) -> Vec<Value> {
    let (object, mut all) = (subject.object, Vec::new());
    let own = object.access_in_force(None);
    all.extend((*own.viewers() != Audience::Public).then(|| notice("object", &own.view, &own, true)));
    let of_main = object.access_in_force(subject.roles.main().map(|main| &main.id));
    all.extend(
        (of_main.full != of_main.view).then(|| notice("originals", &of_main.full, &AccessRule::default(), true)),
    );
    let main = subject.roles.main().map_or(object.stand_in(&DatastreamId::OBJ), |main| &main.id);
    for (id, _, version) in object.all_files().filter(|(id, ..)| !id.is_metadata() && !subject.model.numbers(id)) {
        let (rule, what) = (object.access_rule(Some(id)), if id == main { "file" } else { "another" });
        let is_told = id == main || rule.view != Audience::Staff;
        if *rule.viewers() != Audience::Public && is_told {
            all.push(notice(what, &rule.view, &rule, version.is_some()));
        } else if id != main && version.is_some() && rule.full != Audience::Public {
            all.push(notice(what, &rule.full, &rule, true));
        }
    }
    let mut seen = std::collections::HashSet::new();
    all.retain(|notice| seen.insert(notice.to_string()));
    all
}
