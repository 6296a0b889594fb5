//! Worker processes that die, hang, run out of memory or are flooded. They are found through `/proc`.
#![cfg(target_os = "linux")]

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use crate::support::files::jpeg;
use crate::support::tiff::{COMPRESSION, Page};
use crate::support::{Answer, Server, signal, wait_until};

fn workers(server: &Server) -> Vec<u32> {
    let threads = std::fs::read_dir(format!("/proc/{}/task", server.id())).unwrap().flatten();
    let lists: Vec<_> =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok()).collect();
    lists.join(" ").split_whitespace().map(|id| id.parse().unwrap()).collect()
}

fn has_ended(id: u32) -> bool {
    let stat = std::fs::read_to_string(format!("/proc/{id}/stat"));
    stat.map_or(true, |stat| stat.contains(") Z "))
        && std::fs::read_dir(format!("/proc/{id}/task")).map_or(0, Iterator::count) <= 1
}

fn thumbnail(server: &Server, width: usize) -> Answer {
    server.public.get(&format!("/objects/t:1/methods/getThumbSized?width={width}"))
}

fn cores() -> usize {
    std::thread::available_parallelism().unwrap().get()
}

/// A server with every worker for pictures started, and then stopped in its tracks.
fn frozen(flags: &[&str]) -> (Server, Vec<u32>) {
    let server = Server::with(flags);
    server.admin.ingest("t:1", jpeg(600, 600));
    let (prober, mut width) = (workers(&server), 0);
    wait_until("every worker has started", || {
        width += 1;
        thumbnail(&server, width).expect(200);
        workers(&server).len() > cores()
    });
    let renderers: Vec<_> = workers(&server).into_iter().filter(|id| !prober.contains(id)).collect();
    renderers.iter().for_each(|id| signal(*id, "STOP"));
    (server, renderers)
}

#[test]
fn a_worker_that_hangs_costs_one_request() {
    let (server, stuck) = frozen(&["--worker-timeout", "3"]);
    assert!(thumbnail(&server, 1000).problem(500, "worker_failed").contains("3 seconds"));
    assert_eq!(stuck.iter().filter(|id| has_ended(**id)).count(), 1);
    stuck.iter().filter(|id| !has_ended(**id)).for_each(|id| signal(*id, "CONT"));
    assert_eq!(thumbnail(&server, 1000).picture().width(), 600);
}

#[test]
fn a_read_that_takes_too_long_is_told_to_come_back_and_its_work_goes_on() {
    let (server, stuck) = frozen(&["--request-timeout", "3"]);
    thumbnail(&server, 1000).problem(503, "timeout");
    let kept = server.files("cache").len();
    stuck.iter().for_each(|id| signal(*id, "CONT"));
    wait_until("the picture is in the cache", || server.files("cache").len() > kept);
    assert_eq!(thumbnail(&server, 1000).picture().width(), 600);
}

#[test]
fn a_flood_is_refused_while_cached_answers_and_writes_go_on_and_a_crash_costs_one_request_each() {
    let (server, stuck) = frozen(&["--worker-queue", "2"]);
    let (refused, room) = (AtomicUsize::new(0), 3 * cores());
    let statuses: Vec<_> = std::thread::scope(|scope| {
        let ask = |width| {
            let answer = thumbnail(&server, width);
            if answer.status == 503 {
                assert_eq!(answer.header("retry-after"), "2");
                refused.fetch_add(1, Ordering::Relaxed);
            }
            answer.status
        };
        let flood: Vec<_> = (0..room + 10).map(|n| scope.spawn(move || ask(700 + n))).collect();
        wait_until("the surplus is refused", || refused.load(Ordering::Relaxed) >= 10);
        assert_eq!(thumbnail(&server, 1).picture().width(), 1);
        assert_eq!(server.admin.ingest("t:2", jpeg(30, 20))["model"], "image");
        server.admin.patch("/objects/t:1", json!({ "title": "Still writing" })).expect(200);
        stuck.iter().for_each(|id| signal(*id, "KILL"));
        flood.into_iter().map(|client| client.join().unwrap()).collect()
    });
    let count = |status| statuses.iter().filter(|found| **found == status).count();
    assert!((1..=cores()).contains(&count(500)) && count(200) >= cores(), "{statuses:?}");
    assert_eq!(count(200) + count(500) + count(503), statuses.len());
}

#[test]
fn a_worker_that_dies_idle_costs_nothing_and_none_outlives_the_server() {
    let (mut server, stuck) = frozen(&[]);
    stuck.iter().for_each(|id| signal(*id, "KILL"));
    wait_until("they have ended", || stuck.iter().all(|id| has_ended(*id)));
    assert_eq!(thumbnail(&server, 1000).picture().width(), 600);

    let living: Vec<_> = workers(&server).into_iter().filter(|id| !has_ended(*id)).collect();
    let environment = std::fs::read_to_string(format!("/proc/{}/environ", living[0])).unwrap();
    assert!(!environment.contains("TRILBY"));
    server.kill();
    wait_until("the workers have gone too", || living.iter().all(|id| has_ended(*id)));
}

#[test]
fn a_file_that_exhausts_a_worker_twice_becomes_a_card() {
    let server = Server::with(&["--worker-memory", "64MB"]);
    // A bit of G4 is a whole blank row, and a strip of fax is decoded whole.
    server
        .admin
        .ingest("t:1", Page::new((40_000, 40_000), 0, &[1], vec![vec![0xff; 5000]]).with(COMPRESSION, &[4]).file());
    assert!(thumbnail(&server, 200).problem(500, "worker_failed").contains("memory limit"));
    assert_eq!(thumbnail(&server, 200).picture().dimensions(), (200, 250));
    assert!(server.public.get("/objects/t:1").text().contains("memory limit"));
}

#[test]
fn a_thumbnail_waits_neither_for_large_pictures_nor_for_another_clients_flood() {
    let (server, stuck) = frozen(&["--worker-queue", "2"]);
    let (refused, room) = (AtomicUsize::new(0), 3 * cores());
    // With the usual workers stuck, only others can make this.
    server.public.get("/objects/t:1/methods/getThumbSized?width=2000&height=2000").expect(200);
    std::thread::scope(|scope| {
        let ask = |width| refused.fetch_add(usize::from(thumbnail(&server, width).status == 503), Ordering::Relaxed);
        (0..room + 1).for_each(|n| drop(scope.spawn(move || ask(700 + n))));
        wait_until("the queue is full", || refused.load(Ordering::Relaxed) == 1);
        let other = server.public.with("X-Forwarded-For", "192.0.2.1");
        let reader = scope.spawn(move || other.get("/objects/t:1/methods/getThumbSized?width=99").status);
        wait_until("the flood has to make room", || refused.load(Ordering::Relaxed) == 2);
        stuck.iter().for_each(|id| signal(*id, "CONT"));
        assert_eq!(reader.join().unwrap(), 200);
    });
}
