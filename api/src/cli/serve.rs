//! `trilby serve`: open the store, answer requests until a signal, and close it.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use actix_web::web::Data;
use futures_util::poll;
use repo_core::{Caller, DataFolder, LockName, NewFolder, Reserve};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::oneshot;

use super::{Failure, logs};
use crate::app::App;
use crate::app::first_token::{self, FirstToken};
use crate::config::{ServeOptions, TOKEN_FILE};
use crate::{demo, http, jobs};

pub(super) async fn run(options: ServeOptions) -> Result<(), Failure> {
    let _logs = logs::start(&options);
    let reserve = options.reserve.map(|size| Reserve::of(size.as_u64())).unwrap_or_default();
    let mut new_folder = NewFolder::at(options.data_folder())?;
    let folder = Arc::new(DataFolder::open(options.data_folder())?.with_reserve(reserve));
    let outcome = serve(&options, &folder, || drop(new_folder.take())).await;
    if let Some(Err(cause)) = new_folder.map(|new| new.discard(&folder)) {
        tracing::warn!(%cause, "the new data folder could not be removed");
    }
    outcome
}

async fn serve(options: &ServeOptions, folder: &Arc<DataFolder>, on_start: impl FnOnce()) -> Result<(), Failure> {
    let listener =
        TcpListener::bind(options.listen).map_err(|cause| Failure::Listen { address: options.listen, cause })?;
    let address = listener.local_addr()?;

    let (starting, (send_signals, signals)) = (http::Starting::new(folder.clone()), oneshot::channel());
    let timeout = Duration::from_secs(options.request_timeout.into());
    let mut server = pin!(http::server(starting.clone(), listener, timeout, stop_signal(signals))?);
    // The first poll starts the server's own threads, which answer while this one opens the repository.
    if let Poll::Ready(ended) = poll!(&mut server) {
        return Ok(ended?);
    }
    let (app, token) = match open(options, folder, address).await {
        // A read has found the catalog damaged, so opening it again rebuilds it.
        Err(failure) if failure.is_damaged_catalog() => open(options, folder, address).await,
        opened => opened,
    }?;
    // Until now a signal has ended the process at once, which a long rebuild needs.
    let _ = send_signals.send([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]);
    starting.finish(app.clone());
    on_start();

    let mut greeting = format!("Trilby is listening on http://{address}\n");
    if let Some(base_url) = &options.base_url {
        greeting += &format!("Public address: {base_url}\n");
    } else if address.ip().is_unspecified() {
        greeting += &format!("Links point at {}; name the public address with --base-url.\n", app.addresses().base());
    }
    for program in app.disseminator.settings().programs.missing() {
        greeting += &format!("Optional: install {} for {}.\n", program.package(), program.purpose());
    }
    greeting += &match (token, options.demo) {
        (FirstToken::New(token), _) | (FirstToken::Known(token), true) => format!("Token: {token}\n"),
        (FirstToken::Known(_), _) => format!("The token is in {}\n", folder.secret_path(TOKEN_FILE).display()),
        (FirstToken::OnOtherServer, _) => "The token is the same as on the other servers.\n".into(),
    };
    // A supervisor may have closed standard output, which is no reason to stop.
    let _ = std::io::stdout().write_all(greeting.as_bytes());
    tracing::info!(%address, data = %options.data_folder().display(), "started");

    let served = tokio::select! { served = server => served, () = jobs::run(&app) => Ok(()) };
    app.search.close();
    app.repository.close().await?;
    tracing::info!("stopped");
    Ok(served?)
}

async fn open(
    options: &ServeOptions,
    folder: &Arc<DataFolder>,
    address: SocketAddr,
) -> Result<(Data<App>, FirstToken), Failure> {
    let app = Data::new(App::open(options, folder.clone(), address).await?);
    let _guard = app.repository.lock(&Caller::system(), LockName::Setup).await?;
    if options.demo {
        demo::load(&app.repository).await?;
    }
    let token = first_token::settle(&app.repository, folder, options.admin_token.as_deref()).await?;
    Ok((app, token))
}

/// Resolves at the first signal. A second signal exits the process at once, which the journal makes safe.
async fn stop_signal(signals: oneshot::Receiver<[Signal; 2]>) {
    async fn next([terminate, interrupt]: &mut [Signal; 2]) {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    }
    let Ok(mut signals) = signals.await else { return };
    next(&mut signals).await;
    tracing::info!("finishing the requests in flight; a second signal stops at once");
    tokio::spawn(async move {
        next(&mut signals).await;
        std::process::exit(1);
    });
}
