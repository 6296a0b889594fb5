//! Tests of the real binary, from outside.
#![allow(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod access;
mod access_table;
mod books;
mod collections;
mod configuration;
mod datastreams;
mod disseminations;
mod durability;
mod formats;
mod harvest;
mod iiif;
mod ingest;
mod metadata;
mod models;
mod oai_protocol;
mod objects;
mod operations;
mod packages;
mod restrictions;
mod support;
mod texts;
mod users;
mod workers;
