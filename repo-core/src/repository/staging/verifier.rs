//! Checks bytes against the checksums that came with them.

use crate::{Algorithm, Checksum, Error, Hasher};

/// Hashes a stream once per algorithm and compares the results with what its sender stated.
pub struct Verifier {
    expected: Vec<Checksum>,
    hashers: std::collections::BTreeMap<Algorithm, Hasher>,
}

impl Verifier {
    /// A verifier of the `expected` checksums. With none, it accepts any bytes.
    pub fn new(expected: Vec<Checksum>) -> Self {
        let hashers = expected.iter().map(|checksum| (checksum.algorithm, Hasher::new(checksum.algorithm))).collect();
        Self { expected, hashers }
    }

    /// Also computes a checksum with `algorithm`, although the sender stated none.
    pub(crate) fn also(mut self, algorithm: Option<Algorithm>) -> Self {
        self.hashers.extend(algorithm.map(|algorithm| (algorithm, Hasher::new(algorithm))));
        self
    }

    /// Hashes the next bytes of the stream.
    pub fn update(&mut self, bytes: &[u8]) {
        self.hashers.values_mut().for_each(|hasher| hasher.update(bytes));
    }

    /// Returns one checksum per algorithm, or [`Error::ChecksumMismatch`] if a stated checksum is wrong.
    pub fn finish(self) -> Result<Vec<Checksum>, Error> {
        let mut verified = Vec::new();
        for (algorithm, hasher) in self.hashers {
            let actual = hasher.finish();
            if let Some(wrong) = self.expected.iter().find(|stated| stated.algorithm == algorithm && **stated != actual)
            {
                return Err(Error::ChecksumMismatch { algorithm, expected: wrong.hex.clone(), actual: actual.hex });
            }
            verified.push(actual);
        }
        Ok(verified)
    }
}
