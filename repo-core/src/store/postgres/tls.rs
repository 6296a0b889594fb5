//! TLS to the database, with the meanings that libpq gives to `sslmode`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::spki::ObjectIdentifier;
use x509_cert::{Certificate, TbsCertificate, Version};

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
    /// The certificates that `roots` was made from, of which one can be the server's own.
    trusted: Vec<CertificateDer<'static>>,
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
        let trusted = match (&self.roots, trust) {
            (Some(path), _) => certificates(path)?,
            (None, Trust::Anyone) => Vec::new(),
            // Anyone can have a certificate from one of the system's authorities.
            (None, Trust::Authority) => return Err("sslmode=verify-ca needs sslrootcert=FILE".into()),
            (None, Trust::Name) => rustls_native_certs::load_native_certs().certs,
        };
        roots.add_parsable_certificates(trusted.iter().cloned());
        let verifier = Verifier { trust, roots, trusted, algorithms: provider.signature_verification_algorithms };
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

/// As in libpq, the common name counts only in a certificate that has no alternative names.
fn has_common_name(facts: &TbsCertificate, host: &str) -> bool {
    const COMMON_NAME: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.3");
    let mut attributes = facts.subject.0.iter().flat_map(|part| part.0.iter());
    matches!(facts.get::<SubjectAltName>(), Ok(None))
        && attributes
            .find(|it| it.oid == COMMON_NAME)
            .is_some_and(|it| it.value.value().eq_ignore_ascii_case(host.as_bytes()))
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
        let facts = Certificate::from_der(own).map_err(|_| CertificateError::BadEncoding)?.tbs_certificate;
        if facts.version != Version::V3 {
            return Err(Error::General(
                "the database's certificate is of X.509 version 1, which Trilby cannot use; make a new one with \
                 `-addext subjectAltName=DNS:HOST` or `-extfile`, or if the connection is private, use sslmode=disable"
                    .into(),
            ));
        }
        let parsed = ParsedCertificate::try_from(own)?;
        // A self-signed certificate is usually marked as an authority's, which the usual check refuses for a server.
        if self.trusted.contains(own) {
            let [from, until] =
                [facts.validity.not_before, facts.validity.not_after].map(|it| it.to_unix_duration().as_secs());
            (from..=until).contains(&now.as_secs()).then_some(()).ok_or(CertificateError::Expired)?;
        } else if self.trust >= Trust::Authority {
            verify_server_cert_signed_by_trust_anchor(&parsed, &self.roots, above, now, self.algorithms.all)?;
        }
        if self.trust == Trust::Name && !has_common_name(&facts, &name.to_str()) {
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
