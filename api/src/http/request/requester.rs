//! Tells clients apart, so that they can take turns at the worker processes. No access depends on it.

use std::net::IpAddr;

use actix_web::HttpRequest;
use disseminators::Requester;
use repo_core::Caller;

/// Whether a peer is likely to be the site's own proxy.
fn is_nearby(peer: IpAddr) -> bool {
    match peer {
        IpAddr::V4(address) => address.is_loopback() || address.is_private(),
        IpAddr::V6(address) => address.is_loopback() || address.is_unique_local(),
    }
}

/// A signed-in user is one client. Anyone else is known by their address, which a proxy adds to `X-Forwarded-For`.
pub(crate) fn of(request: &HttpRequest, caller: &Caller) -> Requester {
    if let Some(name) = caller.name() {
        return Requester::known_by(name);
    }
    let forwarded = || {
        let listed = request.headers().get_all("x-forwarded-for").last()?.to_str().ok()?;
        listed.rsplit(',').next()?.trim().parse::<IpAddr>().ok()
    };
    let peer = request.peer_addr().map(|peer| peer.ip().to_canonical());
    match peer.filter(|peer| is_nearby(*peer)).and_then(|_| forwarded()).or(peer).map(|it| it.to_canonical()) {
        // One household has a whole /64 to choose from.
        Some(IpAddr::V6(address)) => Requester::known_by(address.to_bits() >> 64),
        other => Requester::known_by(other),
    }
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn client(peer: &str, forwarded: &str) -> Requester {
        let request = TestRequest::default().peer_addr(peer.parse().unwrap());
        of(&request.insert_header(("X-Forwarded-For", forwarded)).to_http_request(), &Caller::ANONYMOUS)
    }

    #[test]
    fn only_a_nearby_proxy_can_say_who_the_client_is() {
        assert_eq!(client("10.0.0.1:1", "192.0.2.9, 192.0.2.1"), client("192.0.2.1:2", "192.0.2.7"));
        assert_ne!(client("127.0.0.1:1", "192.0.2.1"), client("127.0.0.1:1", "192.0.2.2"));
        assert_eq!(client("[2001:db8::1]:1", ""), client("[::1]:1", "2001:db8::2"));
    }
}
