//! A mock HTTP server on loopback, whose answers the test supplies.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, mpsc};

#[derive(Clone)]
pub(crate) struct Heard {
    pub(crate) target: String,
    pub(crate) head: String,
    pub(crate) body: Vec<u8>,
}

impl Heard {
    pub(crate) fn argument(&self, name: &str) -> Option<String> {
        let query = self.target.split_once('?')?.1;
        url::form_urlencoded::parse(query.as_bytes()).find(|(own, _)| own == name).map(|(_, value)| value.into())
    }

    fn read(socket: &TcpStream) -> Option<Self> {
        let mut reader = BufReader::new(socket);
        let lines = Vec::from_iter(reader.by_ref().lines().map_while(Result::ok).take_while(|it| !it.is_empty()));
        let length = lines.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        reader.read_exact(&mut body).ok()?;
        Some(Self { target: lines.first()?.split(' ').nth(1)?.into(), head: lines.join("\n"), body })
    }
}

/// A mock response: the status, optionally followed by header lines, and the body.
pub(crate) type Reply = (String, Vec<u8>);

pub(crate) fn ok(body: impl Into<Vec<u8>>) -> Reply {
    ("200 OK".into(), body.into())
}

pub(crate) struct Mock {
    pub(crate) host: String,
    pub(crate) heard: mpsc::Receiver<Heard>,
}

impl Mock {
    pub(crate) fn start(answer: impl Fn(&Heard) -> Reply + Send + Sync + 'static) -> Self {
        let (listener, (tell, heard)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
        let (host, answer) = (listener.local_addr().unwrap().to_string(), Arc::new(answer));
        std::thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                let (answer, tell) = (answer.clone(), tell.clone());
                std::thread::spawn(move || {
                    let Some(heard) = Heard::read(&socket) else { return };
                    let _ = tell.send(heard.clone());
                    let (status, body) = answer(&heard);
                    let head =
                        format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len());
                    let _ = socket.write_all(&[head.as_bytes(), &body].concat());
                });
            }
        });
        Self { host, heard }
    }

    /// Answers `/away/URL` with a redirect to the URL, and any other request with its own target as HTML.
    pub(crate) fn echo() -> Self {
        Self::start(|Heard { target, .. }| {
            let status =
                target.strip_prefix("/away/").map_or("200 OK".into(), |url| format!("302 Found\r\nLocation: {url}"));
            (format!("{status}\r\nContent-Type: text/html"), target.clone().into())
        })
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.host)
    }
}
