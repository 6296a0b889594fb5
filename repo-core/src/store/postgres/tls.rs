//! TLS to the database, with the meanings that libpq gives to `sslmode`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

/// Which server certificates are accepted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trust {
    #[default]
    Anyone,
    Authority,
    /// A certificate from a trusted authority that also matches the host's name (`verify-full`).
    Name,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Tls {
    pub(super) trust: Trust,
    /// The file of trusted root certificates (`sslrootcert`). With `None`, the system's roots are used.
    pub(super) roots: Option<PathBuf>,
    /// The file of the client's certificate (`sslcert`).
    pub(super) certificate: Option<PathBuf>,
    pub(super) key: Option<PathBuf>,
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match all.map_err(|cause| format!("cannot read {}: {cause}", path.display()))? {
        none if none.is_empty() => Err(format!("{} holds no certificate in PEM", path.display())),
        all => Ok(all),
    }
}

impl Tls {
    /// Builds a TLS connector. It reads the files on each call, so that they can be replaced while the server runs.
    pub(super) fn connector(&self) -> Result<MakeRustlsConnect, String> {
        let trust = self.trust.max(if self.roots.is_some() { Trust::Authority } else { Trust::Anyone });
        let (provider, mut roots) = (Arc::new(crate::util::network::cryptography()), RootCertStore::empty());
        roots.add_parsable_certificates(match (&self.roots, trust) {
            (Some(path), _) => certificates(path)?,
            (None, Trust::Anyone) => Vec::new(),
            // Anyone can have a certificate from one of the system's authorities.
            (None, Trust::Authority) => return Err("sslmode=verify-ca needs sslrootcert=FILE".into()),
            (None, Trust::Name) => rustls_native_certs::load_native_certs().certs,
        });
        let verifier = Verifier { trust, roots, algorithms: provider.signature_verification_algorithms };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|cause| cause.to_string())?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match (&self.certificate, &self.key) {
            (None, None) => builder.with_no_client_auth(),
            (Some(certificate), Some(path)) => {
                let key =
                    PrivateKeyDer::from_pem_file(path).map_err(|it| format!("cannot read {}: {it}", path.display()))?;
                builder.with_client_auth_cert(certificates(certificate)?, key).map_err(|cause| cause.to_string())?
            }
            _ => return Err("sslcert and sslkey go together".into()),
        };
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(MakeRustlsConnect::new(config))
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        above: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let parsed = ParsedCertificate::try_from(own)?;
        if self.trust >= Trust::Authority {
            verify_server_cert_signed_by_trust_anchor(&parsed, &self.roots, above, now, self.algorithms.all)?;
        }
        if self.trust == Trust::Name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
