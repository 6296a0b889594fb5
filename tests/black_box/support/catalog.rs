//! Direct access to a server's catalog: in PostgreSQL if `TRILBY_TEST_CATALOG` is set, and otherwise in its folder.

use std::path::{Path, PathBuf};
use std::process::Command;

use tokio_postgres::{NoTls, SimpleQueryMessage};

use super::Server;
use super::upkeep::flip_a_bit;

fn postgres() -> Option<String> {
    std::env::var("TRILBY_TEST_CATALOG").ok()
}

/// The name of a server's database, derived from the name of its temporary folder.
fn database(dir: &Path) -> String {
    format!("t{}", hex::encode(dir.file_name().unwrap().as_encoded_bytes()))
}

/// Runs `sql`, and returns the first value of each row.
fn ask(address: &str, sql: &str) -> Vec<String> {
    actix_web::rt::System::new().block_on(async {
        let (client, connection) = tokio_postgres::connect(address, NoTls).await.unwrap();
        actix_web::rt::spawn(connection);
        let first =
            |message| if let SimpleQueryMessage::Row(row) = message { row.get(0).map(String::from) } else { None };
        client.simple_query(sql).await.unwrap().into_iter().filter_map(first).collect()
    })
}

/// The database URL of the server in `dir`, or `None` without PostgreSQL. Creates the database if need be.
pub(crate) fn database_address(dir: &Path) -> Option<String> {
    let (server, name) = (postgres()?, database(dir));
    let usual = format!("{server}/postgres");
    if ask(&usual, &format!("SELECT 1 FROM pg_database WHERE datname = '{name}'")).is_empty() {
        ask(&usual, &format!("CREATE DATABASE {name}"));
    }
    Some(format!("{server}/{name}"))
}

pub(crate) fn fill_database(dir: &Path, sql: &str) {
    ask(&database_address(dir).expect("it needs PostgreSQL"), sql);
}

/// Tells `serve` or `restore` where the catalog of the server in `dir` belongs.
pub(super) fn locate_catalog<'a>(command: &'a mut Command, dir: &Path) -> &'a mut Command {
    command.envs(database_address(dir).map(|address| ("TRILBY_CATALOG", address)))
}

impl Server {
    pub(crate) fn has_database(&self) -> bool {
        postgres().is_some()
    }

    /// Each table's name and rows. Binary columns appear as raw bytes, and not only in hexadecimal.
    pub(crate) fn tables(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let names = self.in_database("SELECT tablename FROM pg_tables WHERE schemaname = 'trilby'").unwrap_or_default();
        let dump = |name: String| {
            let text = self.in_database(&format!("SELECT whole_row::text FROM {name} whole_row")).unwrap().concat();
            let digits = text.split("\\x").filter_map(|rest| rest.split(|c: char| !c.is_ascii_hexdigit()).next());
            let bytes = Vec::from_iter(digits.filter_map(|digits| hex::decode(digits).ok()).flatten());
            (name.into(), [text.into_bytes(), bytes].concat())
        };
        names.into_iter().map(dump).collect()
    }

    pub(crate) fn journal(&self) -> String {
        let in_files = || self.files("journal").iter().map(|file| std::fs::read_to_string(file).unwrap()).collect();
        self.in_database("SELECT convert_from(line, 'UTF8') FROM journal").unwrap_or_else(in_files).concat()
    }

    /// Flips a bit in the journal's second line, and returns that line's offset in the first journal file.
    pub(crate) fn damage_second_line_of_journal(&self) -> usize {
        let start = self.journal().find('\n').unwrap() + 1;
        let flip = "UPDATE journal SET line = set_byte(line, 100, get_byte(line, 100) # 1) WHERE first = 2";
        if self.in_database(flip).is_none() {
            flip_a_bit(&self.data().join("journal/0000000000000001.log"), start + 100);
        }
        start
    }

    /// Runs `sql` in the server's database. Returns `None` if the catalog is not in PostgreSQL.
    pub(crate) fn in_database(&self, sql: &str) -> Option<Vec<String>> {
        let address = format!("{}/{}", postgres()?, database(self.data().parent().unwrap()));
        Some(ask(&address, &format!("SET search_path = trilby; {sql}")))
    }
}
