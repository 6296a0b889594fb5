//! Helpers that create objects with structoids, and build and register WebAssembly modules.

use image::ImageFormat;
use serde_json::{Value, json};

use super::files::{encoded, jpeg, quartered};
use super::{Answer, Client, Form, column};

pub(crate) const SHOW: &str = "methods = [{ name = 'show', format = 'text/html' }]";
pub(crate) const FOR_THUMBNAILS: &str =
    "needs.roles = [{ name = 'thumbnail', media_types = ['image/jpeg', 'image/gif'] }]";

/// A WebAssembly text module. `words` are at address 0, and `$put` outputs the result of a lookup from address 1024.
pub(crate) fn module(words: &str, run: &str) -> String {
    let lookups = ["fact", "argument", "role_url", "role_type", "role_label", "role_read"]
        .map(|name| format!(r#"(import "trilby" "{name}" (func ${name} (param i32 i32 i32 i32) (result i32)))"#));
    let writers = ["write", "write_escaped", "fail"]
        .map(|name| format!(r#"(import "trilby" "{name}" (func ${name} (param i32 i32)))"#));
    format!(
        r#"(module {} {} (import "trilby" "role_count" (func $role_count (param i32 i32) (result i32)))
          (memory (export "memory") 1) (data (i32.const 0) "{words}")
          (func $put (param i32) (call $write (i32.const 1024) (local.get 0)))
          (func $run (export "run") {run}))"#,
        lookups.concat(),
        writers.concat()
    )
}

/// A module whose output is `words`.
pub(crate) fn saying(words: &str) -> String {
    module(words, &format!("(call $write (i32.const 0) (i32.const {}))", words.len()))
}

/// A module that outputs the result of calling the host's lookup `function` with `name`.
pub(crate) fn looking_up(function: &str, name: &str) -> String {
    module(
        name,
        &format!(
            "(call $put (call ${function} (i32.const 0) (i32.const {}) (i32.const 1024) (i32.const 60000)))",
            name.len()
        ),
    )
}

pub(crate) fn cornell_image() -> Value {
    let roles = [("description", "TEXT"), ("thumbnail", "SMALL"), ("fullImage", "LARGE")];
    json!({ "type": "cornellImage", "roles": roles.map(|(role, id)| json!({ "role": role, "datastream": id })) })
}

impl Client {
    /// Creates an object whose structoid `S` is a `cornellImage`.
    pub(crate) fn cornell(&self, pid: &str) {
        let form = Form::titled(pid)
            .file("TEXT", "A <mill> at dusk")
            .file("SMALL", encoded(quartered(40, 30), ImageFormat::Gif));
        self.submit(form.file("LARGE", jpeg(400, 300))).expect(201);
        self.put(&format!("/objects/{pid}/structoids/S"), cornell_image().to_string()).expect(201);
    }

    /// Sends a mechanism with its module.
    pub(crate) fn register(&self, name: &str, declaration: &str, module: &str) -> Answer {
        let form = Form::new().file("declaration", declaration).file("module", module);
        Answer::of(self.request("PUT", &format!("/mechanisms/{name}")).multipart(form.0))
    }

    /// Registers a module for the interface `shown`, and for any structoid with a thumbnail.
    #[track_caller]
    pub(crate) fn register_show(&self, name: &str, more: &str, module: &str) {
        self.put("/interfaces/shown", SHOW).text();
        self.register(name, &format!("interface = 'shown'\n{FOR_THUMBNAILS}\n{more}"), module).text();
    }

    pub(crate) fn has_method(&self, pid: &str, name: &str) -> bool {
        column(&self.get(&format!("/objects/{pid}/methods")).json(), "name").as_array().unwrap().contains(&name.into())
    }
}
