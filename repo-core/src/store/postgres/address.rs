//! Which database holds a repository's catalog, and how to reach it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};

use super::tls::{Tls, Trust};
use crate::StoreError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const SILENCE: Duration = Duration::from_secs(30);
/// The default folder of Unix sockets, where Debian's PostgreSQL server listens.
const SOCKETS: &str = "/var/run/postgresql";
/// libpq's parameters that change nothing here: text is always UTF-8, and the server is always the one that takes writes.
const WITHOUT_EFFECT: [&str; 10] = [
    "client_encoding",
    "fallback_application_name",
    "gssdelegation",
    "gssencmode",
    "gsslib",
    "keepalives_count",
    "krbsrvname",
    "sslcompression",
    "sslsni",
    "target_session_attrs",
];

/// The address of a PostgreSQL database, parsed from `postgres://USER@HOST/NAME` with libpq's parameters. Neither
/// `Display` nor `Debug` shows the password.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Database {
    config: Config,
    pub(super) tls: Tls,
    /// The most connections that a server opens for reads. Locks and commits use up to three more.
    pub connections: usize,
}

impl Database {
    /// The default for [`Self::connections`].
    pub const CONNECTIONS: usize = 10;

    pub(in crate::store) fn unfit(&self, cause: impl ToString) -> StoreError {
        StoreError::UnfitStore { store: self.to_string(), cause: cause.to_string() }
    }

    /// A separate connection configuration for each host in the address.
    pub(super) fn hosts(&self) -> impl Iterator<Item = Config> {
        let (all, ports) = (&self.config, self.config.get_ports());
        (0..all.get_hosts().len().max(all.get_hostaddrs().len())).map(move |place| {
            let mut one = Config::new();
            match all.get_hosts().get(place) {
                Some(Host::Tcp(name)) => one.host(name),
                Some(Host::Unix(path)) => one.host_path(path),
                None => &mut one,
            };
            all.get_hostaddrs().get(place).map(|address| one.hostaddr(*address));
            ports.get(place).or(ports.first()).map(|port| one.port(*port));
            all.get_user().map(|user| one.user(user));
            all.get_password().map(|password| one.password(password));
            all.get_dbname().map(|name| one.dbname(name));
            all.get_options().map(|options| one.options(options));
            one.application_name(all.get_application_name().unwrap_or("trilby"));
            one.connect_timeout(all.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT));
            // libpq ignores `sslmode` on a Unix socket, where a server offers no TLS.
            if matches!(all.get_hosts().get(place), Some(Host::Unix(_))) {
                one.ssl_mode(SslMode::Disable);
            } else {
                one.ssl_mode(all.get_ssl_mode()).ssl_negotiation(all.get_ssl_negotiation());
            }
            // Require a primary, since a standby could return stale data.
            one.channel_binding(all.get_channel_binding()).target_session_attrs(TargetSessionAttrs::ReadWrite);
            // Keepalives detect a single connection that has died, as when a firewall drops it.
            one.keepalives_idle(SILENCE).tcp_user_timeout(SILENCE);
            one
        })
    }

    /// Sets the password, unless the address already has one.
    pub fn or_password(mut self, password: Option<&str>) -> Self {
        if let Some(password) = password.filter(|_| self.config.get_password().is_none()) {
            self.config.password(password);
        }
        self
    }
}

/// Splits off the parameters that the client either does not know or does not accept with all of libpq's values.
fn split_tls(text: &str) -> Result<(String, SslMode, Tls), String> {
    let credentials_end = text.find('@').unwrap_or(0);
    let (start, query) = text.split_at(text[credentials_end..].find('?').map_or(text.len(), |at| credentials_end + at));
    let (mut kept, mut mode, mut tls) = (Vec::new(), SslMode::Prefer, Tls::default());
    for pair in query.trim_start_matches('?').split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let path = || Some(PathBuf::from(&*percent_decode_str(value).decode_utf8_lossy()));
        match (name, value) {
            ("sslmode", "disable") => (mode, tls.trust) = (SslMode::Disable, Trust::Anyone),
            ("sslmode", "allow" | "prefer") => {}
            ("sslmode", "require") => mode = SslMode::Require,
            ("sslmode", "verify-ca") => (mode, tls.trust) = (SslMode::Require, Trust::Authority),
            ("sslmode", "verify-full") | ("sslrootcert", "system") => {
                (mode, tls.trust) = (SslMode::Require, Trust::Name)
            }
            ("sslmode", _) => return Err("sslmode is disable, prefer, require, verify-ca or verify-full".into()),
            ("sslrootcert", _) => tls.roots = path(),
            ("sslcert", _) => tls.certificate = path(),
            ("sslkey", _) => tls.key = path(),
            ("ssl", "true") | ("requiressl", "1") => mode = SslMode::Require,
            ("gssencmode", "require") => {
                return Err("Trilby has no GSSAPI encryption; use sslmode in place of gssencmode".into());
            }
            ("target_session_attrs", "read-only" | "standby") => {
                return Err(format!("Trilby needs the server that takes writes, so {pair} cannot be used"));
            }
            ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2") => {}
            _ if WITHOUT_EFFECT.contains(&name) => {}
            _ => kept.push(pair),
        }
    }
    Ok((format!("{start}?{}", kept.join("&")), mode, tls))
}

impl FromStr for Database {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self, StoreError> {
        let unfit = |cause: String| StoreError::UnfitStore { store: "the address of the catalog".into(), cause };
        let text = text.trim();
        if !["postgres://", "postgresql://"].iter().any(|start| text.starts_with(start)) {
            return Err(unfit("it must have the form postgres://USER@HOST/DATABASE".into()));
        } else if text.matches('@').count() > 1 {
            // The rest of the password would be taken for a host, and shown.
            return Err(unfit("write an @ in a name or a password as %40".into()));
        }
        let (rest, mode, tls) = split_tls(text).map_err(unfit)?;
        let mut config: Config = rest.parse().map_err(|cause| unfit(crate::root_cause(&cause)))?;
        if config.get_dbname().is_none() {
            return Err(unfit("it names no database, as in postgres://USER@HOST/DATABASE".into()));
        } else if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
            config.host_path(SOCKETS);
        }
        config.ssl_mode(mode);
        Ok(Self { config, tls, connections: Self::CONNECTIONS })
    }
}

impl fmt::Display for Database {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ports =
            self.config.get_ports().iter().map(|port| format!(":{port}")).chain(std::iter::repeat(String::new()));
        let hosts = self.config.get_hosts().iter().zip(ports).map(|(host, port)| match host {
            Host::Tcp(name) if name.contains(':') => format!("[{name}]{port}"),
            Host::Tcp(name) => format!("{name}{port}"),
            Host::Unix(path) => format!("{}{port}", path.to_string_lossy().replace('/', "%2F")),
        });
        write!(out, "postgres://{}/{}", Vec::from_iter(hosts).join(","), self.config.get_dbname().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_read_as_libpq_reads_it_and_shown_without_its_password() {
        let text = "postgresql://me:se?cret@a,[::1]:9/db?sslrootcert=/my%20ca&sslmode=verify-ca&connect_timeout=9\r\n";
        let database = text.parse::<Database>().unwrap().or_password(Some("other"));
        assert_eq!(database.to_string(), "postgres://a:5432,[::1]:9/db");
        assert_eq!((database.tls.trust, database.tls.roots.as_deref()), (Trust::Authority, Some("/my ca".as_ref())));
        assert_eq!(database.config.get_password(), Some(&b"se?cret"[..]));
        assert_eq!(database.config.get_ssl_mode(), SslMode::Require);
        assert!(!format!("{database:?}").contains("cret"));
        let local = "postgres:///db".parse::<Database>().unwrap();
        assert_eq!(local.to_string(), "postgres://%2Fvar%2Frun%2Fpostgresql/db");
    }

    #[test]
    fn a_wrong_address_is_refused_with_its_fault_and_without_its_password() {
        for (text, fault) in [
            ("mysql://me:secret@a/db", "must have the form"),
            ("postgres://me:secret@a", "names no database"),
            ("postgres://me:top@secret@a/db", "%40"),
            ("postgres://me:secret@a:x/db", "port"),
            ("postgres://me:secret@a/db?sslmode=on", "verify-full"),
            ("postgres://me:secret@a/db?pool=3", "pool"),
            ("postgres://me:secret@a/db?gssencmode=require", "GSSAPI"),
            ("postgres://me:secret@a/db?target_session_attrs=standby", "takes writes"),
        ] {
            let refusal = text.parse::<Database>().unwrap_err().to_string();
            assert!(refusal.contains(fault) && !refusal.contains("secret"), "{refusal}");
        }
    }
}
