//! Purges that leave no trace on the disk, and a disk with no free space.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use crate::support::TOKEN;
use crate::support::files::{jpeg, noise};
use crate::support::upkeep::{SAME_SITE, with_values_expanded};
use crate::support::visitor::Visitor;
use crate::support::{Answer, Form, Server, attributes, oai, wait_until};

/// Files, tables and what is in a bucket.
fn places_with(server: &Server, traces: &[&[u8]]) -> Vec<Vec<std::path::PathBuf>> {
    let files = server.files("").into_iter().filter_map(|path| Some((path.clone(), with_values_expanded(&path)?)));
    let all = Vec::from_iter(files.chain(server.tables()).chain(server.bucket()));
    let holding = |trace: &&[u8]| {
        let places = all.iter().filter(|(_, bytes)| bytes.windows(trace.len()).any(|it| it == *trace));
        places.map(|(name, _)| name.clone()).collect()
    };
    traces.iter().map(holding).collect()
}

#[test]
fn after_a_purge_and_a_compaction_only_the_identifier_is_left_and_all_else_is_as_it_was() {
    let (mut server, picture, shared) = (Server::with(&SAME_SITE), jpeg(1234, 700), noise(7, 9000));
    server.furnish();
    let tus = server.admin.with("Tus-Resumable", "1.0.0");
    let upload = tus
        .with("Upload-Length", &picture.len().to_string())
        .send("POST", "/uploads", "")
        .header("location")
        .to_owned();
    let upload = upload.rsplit('/').next().unwrap();
    let append = tus.with("Upload-Offset", "0").with("Content-Type", "application/offset+octet-stream");
    append.send("PATCH", &format!("/uploads/{upload}"), picture.clone()).expect(204);
    let words = ["zqtitle", "zqlocal", "zqmessage", "zqwords", "zqname", "zqnote", "zqearlier", "zqreason"];
    let form = Form::new()
        .text("pid", "t:secret")
        .text("title", "zqearlier")
        .text("local.shelf", words[1])
        .text("message", words[2]);
    let form = form.text("upload.OBJ", upload).named_file("OCR", "zqname.txt", words[3]).file("SAME", shared.clone());
    server.admin.submit(form.text("collection", "t:town")).expect(201);
    server.admin.patch("/objects/t:secret", json!({ "title": words[0], "creator": words[0] })).expect(200);
    server
        .admin
        .post("/objects/t:secret/annotations", json!({ "bodyValue": words[5], "target": "#xywh=0,0,9,9" }))
        .expect(201);
    server.admin.ingest("t:sharer", shared.clone());
    let thumbnail = server.public.get("/objects/t:secret/methods/getThumbnail").expect(200).bytes;
    let hits = |server: &Server, word: &str| {
        server.public.get(&format!("/search?q={word}&format=json")).json()["total"].clone()
    };
    wait_until("it is indexed and cached", || {
        hits(&server, "zqwords") == 1 && !places_with(&server, &[&thumbnail])[0].is_empty()
    });
    server.admin.delete("/objects/t:secret?purge=true&message=zqreason").expect(204);
    let before = (server.objects_and_histories(), server.whole_harvest(), server.admin.get("/changes").text());
    let digest = repo_core::Digest::of(&picture).to_string();
    let traces =
        Vec::from_iter(words.map(str::as_bytes).into_iter().chain([&picture[..], &thumbnail, digest.as_bytes()]));
    assert!(places_with(&server, &traces).iter().all(|places| !places.is_empty()));

    assert_eq!(server.succeeds(&[&"compact"])["blobs_removed"], 1);
    assert_eq!(places_with(&server, &traces), vec![Vec::<std::path::PathBuf>::new(); traces.len()]);
    assert!(server.files("index").iter().all(|path| path.extension().is_none_or(|ending| ending != "del")));
    let record = oai::ask(&server.public, "verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:example.org:t:secret");
    assert_eq!(attributes(&record, "header", "status"), ["deleted"]);
    for _ in 0..2 {
        assert!(
            (server.objects_and_histories(), server.whole_harvest(), server.admin.get("/changes").text()) == before
        );
        wait_until("the rest can be searched", || hits(&server, "cornell+OR+pond") != 0);
        server.kill();
        server.start_again(&SAME_SITE);
    }
}

#[test]
fn uploads_of_the_bytes_that_compactions_are_removing_are_all_kept() {
    let (server, is_over) = (Server::start(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let writers = [0, 1, 2].map(|writer| {
            let (server, is_over, content) = (&server, &is_over, noise(writer, if writer == 0 { 300 } else { 20_000 }));
            scope.spawn(move || {
                loop {
                    server.admin.ingest(&format!("t:{writer}"), content.clone());
                    assert!(server.public.get(&format!("/objects/t:{writer}/datastreams/OBJ")).bytes == content);
                    if is_over.load(SeqCst) {
                        break;
                    }
                    server.admin.delete(&format!("/objects/t:{writer}?purge=true")).expect(204);
                }
            })
        });
        let compactions = [(); 3].map(|()| server.command(&["compact"]).output().unwrap());
        is_over.store(true, SeqCst);
        writers.into_iter().for_each(|writer| writer.join().unwrap());
        assert!(compactions.iter().all(|output| output.status.success()), "{compactions:?}");
    });
    server.succeeds(&[&"compact"]);
    assert_eq!(server.succeeds(&[&"verify"])["blobs"], 2);
    assert!(server.public.get("/objects/t:0/datastreams/OBJ").bytes == noise(0, 300));
}

#[test]
fn with_only_the_reserve_left_writes_get_507_and_reads_purges_and_compactions_go_on() {
    let (mut server, content) = (Server::start(), noise(1, 50_000));
    server.admin.ingest("t:picture", jpeg(400, 300));
    server.admin.ingest("t:big", content.clone());
    server.restart(&["--reserve", "900PB"]);

    server.admin.put("/objects/t:picture/datastreams/MORE", noise(2, 3_000_000)).problem(507, "disk_full");
    if server.has_database() {
        server.admin.create(json!({ "title": "It needs no room in the folder" }));
    } else {
        server.admin.post("/objects", json!({ "pid": "t:new", "title": "New" })).problem(507, "disk_full");
        Answer::of(server.admin.with("Tus-Resumable", "1.0.0").with("Upload-Length", "9").request("POST", "/uploads"))
            .problem(507, "disk_full");
    }
    assert_eq!(server.public.get("/healthz").json()["status"], "full");
    assert_eq!(server.public.get("/objects/t:picture/methods/getThumbnail").picture().width(), 200);
    server.admin.delete("/objects/t:big?purge=true").expect(204);
    server.succeeds(&[&"compact"]);
    server.succeeds(&[&"verify"]);
    assert!(!server.blobs().contains(&repo_core::Digest::of(&content)) && server.files("blobs/staging").is_empty());

    server.restart(&[]);
    server.admin.create(json!({ "pid": "t:new", "title": "New" }));
    server.admin.get("/objects/t:picture/datastreams/MORE").problem(404, "datastream_not_found");
}

#[test]
fn a_compaction_frees_what_the_catalog_kept_of_earlier_states_and_changes_no_answer() {
    let server = Server::configured(|serve| _ = serve.env("TRILBY_ADMIN_TOKEN", TOKEN).env_remove("TRILBY_CATALOG"));
    server.furnish();
    let words = String::from_iter(noise(1, 100_000).iter().map(|byte| format!("{byte} ")));
    server.admin.create(json!({ "pid": "t:long", "title": "Long", "description": words, "collection": "t:town" }));
    for full in ["staff", "signed-in"].repeat(20) {
        server.admin.restrict("t:town", json!({ "full": full, "apply_to_members": true }));
    }
    let size = || server.files("catalog").iter().map(|file| file.metadata().unwrap().len()).sum::<u64>();
    let answers =
        || (server.objects_and_histories(), server.whole_harvest(), oai::identifiers(&server.public, "set=t_town"));
    let (before, was) = (answers(), size());
    server.succeeds(&[&"compact"]);
    assert!(size() < was / 3, "{} of {was}", size());
    assert_eq!(answers(), before);
}

#[test]
fn with_only_the_reserve_left_every_kind_of_takedown_works() {
    let mut server = Server::start();
    server.admin.post("/users", json!({ "name": "ada", "role": "admin", "password": "a long password" })).expect(201);
    server.admin.create(json!({ "pid": "t:town", "title": "Town", "model": "collection" }));
    for n in 0..15 {
        let form = Form::titled(&format!("t:{n}")).file("file", jpeg(90, 70)).file("NOTE", "private");
        server.admin.submit(form.text("collection", "t:town")).expect(201);
    }
    server.admin.restrict("t:3", json!({ "full": "staff" }));
    server.admin.create(json!({ "pid": "t:loose", "title": "Loose" }));
    server.restart(&["--reserve", "900PB"]);

    let (admin, browser) = (&server.admin, Visitor::signed_in(&server, "ada", "a long password"));
    let rule = |path: &str, rule: serde_json::Value| admin.put(&format!("/objects/{path}/access"), rule.to_string());
    let workbench = browser.script().with("X-CSRF-Token", &browser.token());
    let policy = format!("<Policy><!--{}--></Policy>", "long ".repeat(4000));
    let takedowns: [(&str, &dyn Fn() -> Answer); 16] = [
        ("t:0", &|| admin.delete("/objects/t:0?message=Court+order")),
        ("t:1", &|| admin.patch("/objects/t:1", json!({ "state": "draft" }))),
        ("t:2", &|| rule("t:2", json!({ "embargo_until": "2999-01-01" }))),
        ("t:3", &|| rule("t:3", json!({ "view": ["maps"] }))),
        ("t:4/datastreams/OBJ", &|| rule("t:4", json!({ "full": "signed-in" }))),
        ("t:5/datastreams/NOTE", &|| rule("t:5/datastreams/NOTE", json!({ "view": "staff" }))),
        ("t:6/datastreams/NOTE", &|| admin.delete("/objects/t:6/datastreams/NOTE")),
        ("t:7", &|| admin.fedora("PUT", "t:7?state=I", "")),
        ("t:8/datastreams/NOTE", &|| admin.fedora("PUT", "t:8/datastreams/NOTE?dsState=D", "")),
        ("t:9/datastreams/NOTE", &|| admin.fedora("DELETE", "t:9/datastreams/NOTE", "")),
        ("t:10", &|| admin.fedora("POST", "t:10/datastreams/POLICY?controlGroup=M", policy.clone())),
        ("t:11", &|| admin.fedora("DELETE", "t:11", "")),
        ("t:12", &|| workbench.delete("/objects/t:12?purge=true")),
        ("t:13", &|| workbench.delete("/objects/t:13")),
        ("t:14", &|| rule("t:town", json!({ "view": "staff", "apply_to_members": true }))),
        ("t:loose", &|| admin.patch("/objects/t:loose", json!({ "collection": "t:town" }))),
    ];
    for (path, take_down) in takedowns {
        server.public.get(&format!("/objects/{path}")).expect(200);
        let answer = take_down();
        assert!(answer.status < 400, "{path}: {}", answer.text());
        assert!((401..=404).contains(&server.public.get(&format!("/objects/{path}")).status), "{path}");
    }
    admin.fedora("PUT", "t:7?state=I", "").expect(200);
    if !server.has_database() {
        admin.patch("/objects/t:0", json!({ "state": "published" })).problem(507, "disk_full");
        admin.patch("/objects/t:0", json!({ "title": "New" })).problem(507, "disk_full");
        rule("t:2", json!({})).problem(507, "disk_full");
    }
}

#[test]
fn a_purge_or_a_repair_takes_only_its_own_files_derivatives_from_the_cache() {
    let server = Server::start();
    // The last two are small enough to be kept in the journal.
    let pictures = [("t:mended", 900), ("t:purged", 901), ("t:kept", 902), ("t:small", 20), ("t:small-purged", 21)];
    let mut entries = Vec::new();
    for (pid, width) in pictures {
        let before = server.files("cache");
        server.admin.ingest(pid, jpeg(width, width));
        server.public.get(&format!("/objects/{pid}/methods/getThumbSized?width=9")).expect(200);
        let new = || {
            Vec::from_iter(
                server.files("cache").into_iter().filter(|it| it.extension().is_none() && !before.contains(it)),
            )
        };
        wait_until("its header and its thumbnail are kept", || new().len() == 2);
        entries.push(new());
    }
    let kept = || Vec::from_iter(entries.iter().map(|paths| paths.iter().filter(|path| path.exists()).count()));
    for pid in ["t:purged", "t:small-purged"] {
        server.admin.delete(&format!("/objects/{pid}?purge=true")).expect(204);
    }
    server.succeeds(&[&"compact"]);
    assert_eq!(kept(), [2, 0, 2, 2, 0]);
    // With S3, these are the server's copies of the masters.
    let masters = Vec::from_iter(server.files("blobs").iter().map(|path| std::fs::read(path).unwrap()));
    assert_eq!([901, 902].map(|width| masters.contains(&jpeg(width, width))), [false, true]);

    server.flip_a_bit_of_blob(&jpeg(900, 900), 5000);
    assert!(!server.run(&[&"verify"]).0);
    server.admin.put("/objects/t:mended/datastreams/COPY", jpeg(900, 900)).expect(201);
    wait_until("it is forgotten", || kept()[0] < 2);
    assert_eq!(kept()[1..], [0, 2, 2, 0]);
}
