//! Tests of the real binary, from outside.
#![allow(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod access;
mod access_table;
mod addresses;
mod books;
mod collections;
mod configuration;
mod datastreams;
mod disseminations;
mod durability;
mod fedora_api;
mod fedora_graph;
mod fedora_services;
mod formats;
mod harvest;
mod iiif;
mod import_folders;
mod import_sheets;
mod ingest;
mod metadata;
mod migration;
mod models;
mod notices;
mod oai_protocol;
mod objects;
mod operations;
mod packages;
mod restrictions;
mod search;
mod support;
mod texts;
mod transfers;
mod users;
mod workers;
