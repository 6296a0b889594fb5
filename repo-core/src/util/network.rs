//! What every client of another service needs.

pub(crate) fn cryptography() -> rustls::crypto::CryptoProvider {
    #[expect(deprecated, reason = "rustls prefers aws-lc, which is a far larger C build for a client of a few hosts")]
    rustls::crypto::ring::default_provider()
}

/// Must be called before any HTTP client is built.
pub fn prepare_tls() {
    let _ = cryptography().install_default();
}

/// What went wrong at the bottom, such as a refused connection, which a client's own message leaves out.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
