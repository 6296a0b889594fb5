//! TLS setup and error reporting for the clients of other services.

pub(crate) fn cryptography() -> rustls::crypto::CryptoProvider {
    #[expect(deprecated, reason = "rustls prefers aws-lc, which is a far larger C build for a client of a few hosts")]
    rustls::crypto::ring::default_provider()
}

/// Installs the process's default TLS cryptography provider. It must be called before any HTTP client is built, and can
/// be called again.
pub fn prepare_tls() {
    let _ = cryptography().install_default();
}

/// The message of the innermost error in a chain, such as a refused connection, which a client's
/// own message leaves out.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
