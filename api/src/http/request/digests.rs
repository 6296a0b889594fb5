//! The digests that a sender states, in the headers of RFC 9530 and of its forerunners.

use actix_web::http::header::HeaderMap;
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use repo_core::{Algorithm, Checksum};

use crate::http::problem::{Code, Problem};

/// The checksums that the digest headers state.
/// A header with no known algorithm is refused, since its sender would otherwise believe that the bytes were checked.
pub(crate) fn stated(headers: &HeaderMap) -> Result<Vec<Checksum>, Problem> {
    let mut checksums = Vec::new();
    for name in ["Content-Digest", "Repr-Digest", "Digest", "Content-MD5"] {
        let (fault, before) = (|fault| Code::BadDigest.because(format_args!("{name} {fault}")), checksums.len());
        for member in headers.get_all(name).flat_map(|value| value.to_str().unwrap_or_default().split(',')) {
            let (algorithm, value) = match name {
                "Content-MD5" => ("md5", member),
                _ => member.split_once('=').unwrap_or_default(),
            };
            if let Some(algorithm) = Algorithm::from_name(algorithm.trim()) {
                checksums.push(read(algorithm, value).ok_or_else(|| fault(format!("has no valid {algorithm} value")))?);
            }
        }
        if headers.contains_key(name) && checksums.len() == before {
            return Err(fault("names no algorithm that this server knows".into()));
        }
    }
    Ok(checksums)
}

/// Decodes a digest from base64, as the standards say, or from the hex that Fedora's clients send.
/// The decoded length tells which it is.
fn read(algorithm: Algorithm, value: &str) -> Option<Checksum> {
    let text = value.split(';').next()?.trim().trim_matches([':', '"']);
    let readings = [hex::decode(text).ok(), BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()];
    let bytes = readings.into_iter().flatten().find(|bytes| bytes.len() == algorithm.output_len())?;
    Some(Checksum::new(algorithm, &bytes))
}
