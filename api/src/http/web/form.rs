//! Reads the forms that pages submit, URL-encoded or multipart.

use std::fs::{self, File};
use std::io::ErrorKind::{AlreadyExists, InvalidFilename, InvalidInput, IsADirectory, NotADirectory};
use std::io::{self, Write};
use std::path::PathBuf;

use actix_multipart::{Field, Multipart};
use futures_util::TryStreamExt;
use repo_core::Reserve;

use crate::http::blocking::off_thread;
use crate::http::problem::{Code, Problem};
use crate::http::request::{RequestContext, urlencoded};

/// The size limit for a form that anyone can send.
pub(super) const SMALL_FORM_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(super) struct Form(pub(super) Vec<(String, String)>);

impl Form {
    pub(super) async fn read(ctx: &mut RequestContext, limit: usize) -> Result<Self, Problem> {
        Ok(Self(urlencoded::form(&ctx.body()?.bytes(limit).await?, None)?))
    }

    /// A field's value exactly as it was typed, or an empty string if the field is absent.
    pub(super) fn exact(&self, name: &str) -> &str {
        self.0.iter().find(|(own, _)| own == name).map_or("", |(_, value)| value)
    }

    /// A field's trimmed value. A blank field counts as absent.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        Some(self.exact(name).trim()).filter(|value| !value.is_empty())
    }
}

pub(super) fn parts(ctx: &mut RequestContext) -> Result<Multipart, Problem> {
    let chunks = ctx.body()?.chunks;
    Ok(Multipart::new(ctx.headers(), chunks))
}

pub(super) async fn whole(part: &mut Field, limit: usize) -> Result<Vec<u8>, Problem> {
    let too_large = |_| Code::TooLarge.because(format_args!("a part of the form is over the limit of {limit} bytes"));
    Ok(part.bytes(limit).await.map_err(too_large)??.into())
}

/// Writes a part to a new file.
pub(super) async fn save(part: &mut Field, path: PathBuf, reserve: Reserve) -> Result<(), Problem> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::StorageFull => Code::DiskFull.because("there is not enough free space for the files"),
        // The form has given a name that no file can have, or one name to a file and a folder.
        kind @ (InvalidFilename | InvalidInput | AlreadyExists | IsADirectory | NotADirectory) => {
            Code::BadBody.because(format_args!("the file {name:.200} cannot be kept: {kind}"))
        }
        _ => Code::Internal.because(format_args!("cannot write the uploaded file {name:.200}: {cause}")),
    };
    let dir = path.with_file_name("");
    let create = move || fs::create_dir_all(path.parent().unwrap_or(&path)).and_then(|()| File::create(&path));
    let mut file = off_thread(create).await?.map_err(failed)?;
    while let Some(chunk) = part.try_next().await? {
        reserve.require(&dir, chunk.len()).map_err(repo_core::Error::from)?;
        file = off_thread(move || file.write_all(&chunk).map(|()| file)).await?.map_err(failed)?;
    }
    Ok(())
}
