//! Computes and verifies Fedora's checksums of stored or staged content.

use futures_util::TryStreamExt;

use super::Fedora;
use crate::error::FedoraError;
use crate::fedora::foxml::inline;
use crate::fedora::properties::{ContentDigest, ControlGroup};
use crate::repository::read::content::sized;
use crate::repository::staging::Body;
use crate::store::{IoContext, off_thread};
use crate::{Algorithm, Checksum, DatastreamId, Error, File, Hasher, Object, Staged, StoreError, Version};

/// The checksum of some content's raw bytes and, for inline XML, that of its normalised form.
pub(super) struct Sums {
    raw: Checksum,
    normal: Option<Checksum>,
}

impl Sums {
    pub(super) fn digest(&self) -> ContentDigest {
        ContentDigest::new(self.raw.algorithm(), self.normal.as_ref().unwrap_or(&self.raw).hex().into())
    }

    /// Whether `value` matches either checksum. Few clients can compute the normalised form, and either match shows
    /// that the content is intact.
    pub(super) fn has(&self, value: &str) -> bool {
        self.normal.iter().chain([&self.raw]).any(|sum| sum.hex().eq_ignore_ascii_case(value.trim()))
    }

    pub(super) fn add_to(&self, file: &mut File) {
        if !file.checksums.contains(&self.raw) {
            file.checksums.push(self.raw.clone());
        }
    }
}

pub(super) fn mismatch(version: String, actual: ContentDigest, expected: &str) -> Error {
    FedoraError::ChecksumMismatch { version, kind: actual.kind, expected: expected.into(), actual: actual.value }.into()
}

impl Fedora<'_> {
    pub(super) async fn sums(
        &self,
        content: &Staged,
        group: ControlGroup,
        algorithm: Algorithm,
    ) -> Result<Sums, Error> {
        let Staged { file, body } = content;
        if group == ControlGroup::Inline && file.size <= inline::MAX_BYTES as u64 {
            let bytes = self.repository.body_bytes(file, body).await?;
            let hash = move |bytes: &[u8]| Hasher::of(algorithm, bytes);
            let normal = move |bytes: &[u8]| inline::normal_form(bytes).map(|form| hash(form.as_bytes()));
            return sized(file.size, move || Ok(Sums { raw: hash(&bytes), normal: normal(&bytes) })).await;
        }
        let mut hasher = Hasher::new(algorithm);
        match body {
            Body::Inline(bytes) => hasher.update(bytes),
            Body::Spooled(path) => {
                if let Some(known) = file.checksums.iter().find(|sum| sum.algorithm() == algorithm) {
                    return Ok(Sums { raw: known.clone(), normal: None });
                }
                let path = path.to_path_buf();
                hasher = off_thread(move || {
                    let hashed = std::fs::File::open(&path).and_then(|mut file| std::io::copy(&mut file, &mut hasher));
                    hashed.trying_to("read", &path).map(|_| hasher)
                })
                .await?;
            }
            Body::Stored | Body::Unclaimed => {
                let add = |mut hasher: Hasher, chunk: bytes::Bytes| {
                    off_thread(move || {
                        hasher.update(&chunk);
                        Ok::<_, StoreError>(hasher)
                    })
                };
                hasher = self.repository.read(file, 0..file.size).await?.try_fold(hasher, add).await?;
            }
        }
        Ok(Sums { raw: hasher.finish(), normal: None })
    }

    /// Reads a version's content and verifies its Fedora checksum, which needs full access. True if it has no checksum;
    /// false if the content is not held or is damaged, or the algorithm is unknown.
    pub async fn has_valid_checksum(
        &self,
        object: &Object,
        id: &DatastreamId,
        version: &Version,
    ) -> Result<bool, Error> {
        let profile = object.profile(id, version);
        let Some(digest) = &profile.digest else { return Ok(true) };
        let Some(algorithm) = digest.algorithm() else { return Ok(false) };
        object.require_full(Some(id))?;
        match self.sums(&Staged { file: version.file.clone(), body: Body::Stored }, profile.group, algorithm).await {
            Err(Error::NotHeld | Error::Store(StoreError::BlobMissing(_) | StoreError::BlobDamaged(_))) => Ok(false),
            sums => Ok(sums?.has(&digest.value)),
        }
    }
}
