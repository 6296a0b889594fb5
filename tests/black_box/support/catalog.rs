//! A server's catalog, behind its back. It is in PostgreSQL if `TRILBY_TEST_CATALOG` names a server, and else in its folder.

use std::path::Path;
use std::process::Command;

use tokio_postgres::{NoTls, SimpleQueryMessage};

use super::Server;

fn postgres() -> Option<String> {
    std::env::var("TRILBY_TEST_CATALOG").ok()
}

/// Each server has a temporary folder, after which its database is named.
fn database(dir: &Path) -> String {
    format!("t{}", hex::encode(dir.file_name().unwrap().as_encoded_bytes()))
}

/// The first value of each row.
fn ask(address: &str, sql: &str) -> Vec<String> {
    actix_web::rt::System::new().block_on(async {
        let (client, connection) = tokio_postgres::connect(address, NoTls).await.unwrap();
        actix_web::rt::spawn(connection);
        let first = |message| if let SimpleQueryMessage::Row(row) = message { row.get(0).map(String::from) } else { None };
        client.simple_query(sql).await.unwrap().into_iter().filter_map(first).collect()
    })
}

/// Tells `serve` or `restore` where the catalog of the server in `dir` belongs.
pub(super) fn locate_catalog<'a>(command: &'a mut Command, dir: &Path) -> &'a mut Command {
    let (Some(server), name) = (postgres(), database(dir)) else { return command };
    let usual = format!("{server}/postgres");
    if ask(&usual, &format!("SELECT 1 FROM pg_database WHERE datname = '{name}'")).is_empty() {
        ask(&usual, &format!("CREATE DATABASE {name}"));
    }
    command.env("TRILBY_CATALOG", format!("{server}/{name}"))
}

impl Server {
    /// Nothing, if its catalog is in its folder.
    pub(crate) fn in_database(&self, sql: &str) -> Option<Vec<String>> {
        let address = format!("{}/{}", postgres()?, database(self.data().parent().unwrap()));
        Some(ask(&address, &format!("SET search_path = trilby; {sql}")))
    }
}
