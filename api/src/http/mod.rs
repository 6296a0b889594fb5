//! The HTTP server and its APIs. A handler parses, makes one call and renders; the rules are in the other crates.

mod annotations;
mod blocking;
mod broker;
mod fedora;
mod iiif;
mod oai;
mod operations;
mod persistent;
mod problem;
mod request;
mod rest;
mod route;
pub(crate) mod routing;
mod search;
mod send;
mod starting;
mod web;

use std::cell::OnceCell;
use std::net::TcpListener;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpServer;
use actix_web::dev::{Server, ServiceRequest, ServiceResponse, fn_service};

#[cfg(any(test, fuzzing))]
pub use self::iiif::exercise as exercise_iiif_path;
#[cfg(any(test, fuzzing))]
pub use self::oai::exercise as exercise_resumption_token;
use self::routing::router::Router;
pub(crate) use self::starting::Starting;

/// How long a request's line and headers may take to arrive.
const HEAD_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a client that was refused early is given to finish sending and to read the refusal.
const LINGER: Duration = Duration::from_secs(10);
/// How long the requests in flight are given to finish at shutdown.
const SHUTDOWN_SECONDS: u64 = 600;

/// Builds the server, which runs until `stop` completes and the requests in flight have finished.
pub(crate) fn server(
    starting: Arc<Starting>,
    listener: TcpListener,
    request_timeout: Duration,
    stop: impl Future<Output = ()> + Send + 'static,
) -> std::io::Result<Server> {
    let timeout = HEAD_TIMEOUT.min(request_timeout);
    // Each connection inherits this timeout, so the kernel drops a client that stops reading its response.
    #[cfg(target_os = "linux")]
    socket2::SockRef::from(&listener).set_tcp_user_timeout(Some(request_timeout))?;
    let server = HttpServer::new(move || {
        let worker = Rc::new((starting.clone(), OnceCell::new()));
        actix_web::App::new().default_service(fn_service(move |request: ServiceRequest| {
            let (worker, (request, payload)) = (worker.clone(), request.into_parts());
            async move {
                let (starting, router) = &*worker;
                let router = match router.get() {
                    Some(router) => router,
                    None => match Box::pin(starting.app_for(&request)).await {
                        Ok(app) => router.get_or_init(|| Router::new(app.clone())),
                        Err(response) => return Ok(ServiceResponse::new(request, response)),
                    },
                };
                let endpoint = router.find(request.path());
                let response = routing::dispatch::serve(&endpoint, &request, payload).await;
                Ok(ServiceResponse::new(request, response))
            }
        }))
    });
    let server = server.client_request_timeout(timeout).client_disconnect_timeout(LINGER).tcp_nodelay(true);
    Ok(server.shutdown_signal(stop).shutdown_timeout(SHUTDOWN_SECONDS).listen(listener)?.run())
}
