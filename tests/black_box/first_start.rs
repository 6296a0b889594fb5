//! What a first start does to the folder that it is given.

use std::net::TcpListener;
use std::path::Path;

use crate::support::imports::Folder;
use crate::support::{command, refusal};

fn refused(data: &Path, listen: &str) -> String {
    refusal(
        command()
            .env_remove("TRILBY_BLOBS")
            .env_remove("TRILBY_CATALOG")
            .args(["serve", "--listen", listen, "--data"])
            .arg(data),
    )
}

fn names(folder: &Folder) -> Vec<String> {
    Vec::from_iter(folder.path("").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()))
}

#[test]
fn a_folder_of_other_things_is_refused_and_left_as_it_is() {
    let folder = Folder::new();
    assert!(refused(&folder.with("thesis.pdf", "x").path(""), "127.0.0.1:0").contains("such as thesis.pdf"));
    assert_eq!(names(&folder), ["thesis.pdf"]);
}

#[test]
fn a_failed_start_leaves_nothing_behind() {
    let (folder, taken) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    folder.with("trilby.toml", "");
    for data in ["", "new/data"] {
        assert!(refused(&folder.path(data), &taken.local_addr().unwrap().to_string()).contains("listen"));
        assert_eq!(names(&folder), ["trilby.toml"]);
    }
}
