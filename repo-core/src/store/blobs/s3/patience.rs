//! Times out an upload only if it stalls. The HTTP client's own timeout for a response starts with the request, so it
//! would end any upload over a slow line.

use std::time::Duration;

use async_trait::async_trait;
use futures_util::{TryStreamExt, stream};
use http_body_util::BodyExt;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};
use object_store::{ClientConfigKey, ClientOptions};
use tokio::sync::watch;
use tokio::time::timeout;

/// How long a bucket may take no bytes, or give none. A whole transfer has no time limit.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Progress is noted each time that the connection takes this much.
const STEP_BYTES: usize = 64 << 10;

/// Makes clients that are patient for this long.
#[derive(Debug)]
pub(super) struct Patient(pub(super) Duration);

#[derive(Debug)]
struct Service {
    usual: HttpClient,
    for_uploads: reqwest::Client,
    patience: Duration,
}

impl HttpConnector for Patient {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let lacks_tls = options.get_config_value(&ClientConfigKey::AllowHttp).as_deref() == Some("true");
        let builder = reqwest::Client::builder().connect_timeout(CONNECT_TIMEOUT).http1_only().https_only(!lacks_tls);
        let built = if lacks_tls { builder.tls_certs_only([]) } else { builder }.build();
        Ok(HttpClient::new(Service {
            usual: ReqwestConnector::default().connect(options)?,
            for_uploads: built.map_err(|cause| object_store::Error::Generic { store: "S3", source: cause.into() })?,
            patience: self.0,
        }))
    }
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        if request.body().content_length() <= STEP_BYTES {
            return self.usual.execute(request).await;
        }
        let (length, (mut head, body)) = (request.body().content_length(), request.into_parts());
        let (progress, mut left) = watch::channel(length);
        let steps = body.into_data_stream().map_ok(|bytes| {
            let starts = (0..bytes.len()).step_by(STEP_BYTES);
            stream::iter(
                starts.map(move |start| Ok::<_, HttpError>(bytes.slice(start..bytes.len().min(start + STEP_BYTES)))),
            )
        });
        let steps = steps.try_flatten().inspect_ok(move |step| progress.send_modify(|left| *left -= step.len()));
        head.headers.insert(reqwest::header::CONTENT_LENGTH, length.into());
        let request = self.for_uploads.request(head.method, head.uri.to_string()).headers(head.headers);
        let request = request.body(reqwest::Body::wrap_stream(steps));
        let exchange = async {
            let answer = request.send().await?;
            let (status, headers) = (answer.status(), answer.headers().clone());
            let mut response = HttpResponse::new(answer.bytes().await?.into());
            (*response.status_mut(), *response.headers_mut()) = (status, headers);
            Ok::<_, reqwest::Error>(response)
        };
        let stall = async {
            while *left.borrow() > 0 && matches!(timeout(self.patience, left.changed()).await, Ok(Ok(()))) {}
            // The system's buffers can still hold megabytes when the last byte has been handed over.
            if left.has_changed().is_err() || *left.borrow() == 0 {
                tokio::time::sleep(2 * self.patience).await;
            }
        };
        tokio::select! {
            done = exchange => done.map_err(|cause| HttpError::new(HttpErrorKind::Request, cause.without_url())),
            () = stall => Err(HttpError::new_boxed(HttpErrorKind::Timeout, "the upload has stalled".into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpListener;

    use super::*;

    const LENGTH: usize = 40 << 20;

    /// Uploads to a server that pauses after each mebibyte, and stops reading after `taken` of them.
    async fn upload(patience: Duration, taken: usize) -> Result<u16, HttpErrorKind> {
        crate::prepare_tls();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut request = HttpRequest::new(vec![0; LENGTH].into());
        *request.uri_mut() = format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap();
        *request.method_mut() = reqwest::Method::PUT;
        let server = std::thread::spawn(move || {
            let (mut socket, mut buffer) = (listener.accept().unwrap().0, vec![0; 1 << 20]);
            for _ in 0..taken {
                socket.read_exact(&mut buffer).unwrap();
                std::thread::sleep(Duration::from_millis(100));
            }
            if taken << 20 == LENGTH {
                socket.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").unwrap();
            }
            socket
        });
        let options =
            ClientOptions::new().with_allow_http(true).with_no_system_certificates(true).with_read_timeout(patience);
        let outcome = Patient(patience).connect(&options).unwrap().execute(request).await;
        drop(server.join());
        outcome.map(|response| response.status().as_u16()).map_err(|cause| cause.kind())
    }

    #[tokio::test]
    async fn an_upload_may_outlast_the_patience_but_not_stall() {
        assert_eq!(upload(Duration::from_secs(3), LENGTH >> 20).await, Ok(200));
        assert_eq!(upload(Duration::from_millis(300), 1).await, Err(HttpErrorKind::Timeout));
    }
}
