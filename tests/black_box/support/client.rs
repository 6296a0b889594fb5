use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::Method;
use reqwest::blocking::multipart::{self, Part};
use reqwest::header::HeaderMap;
use serde_json::Value;

#[derive(Clone)]
pub(crate) struct Client {
    http: reqwest::blocking::Client,
    /// An HTTP client that does not follow redirects, for tests that inspect them.
    staying: reqwest::blocking::Client,
    base: String,
    headers: Vec<(String, String)>,
}

impl Client {
    pub(crate) fn new(base: &str, token: Option<&str>) -> Self {
        repo_core::prepare_tls();
        let builder = || {
            reqwest::blocking::Client::builder()
                .tls_certs_only([])
                .no_proxy()
                // The server closes an idle connection after five seconds, which would fail a request sent just then.
                .pool_idle_timeout(std::time::Duration::from_secs(2))
                .timeout(std::time::Duration::from_secs(300))
        };
        let (http, staying) =
            (builder().build().unwrap(), builder().redirect(reqwest::redirect::Policy::none()).build().unwrap());
        let client = Self { http, staying, base: base.to_owned(), headers: Vec::new() };
        token.map_or_else(|| client.clone(), |token| client.with("Authorization", &format!("Bearer {token}")))
    }

    pub(crate) fn without_redirects(&self) -> Self {
        Self { http: self.staying.clone(), ..self.clone() }
    }

    pub(crate) fn with_password(&self, name: &str, password: &str) -> Self {
        self.with("Authorization", &format!("Basic {}", BASE64_STANDARD.encode(format!("{name}:{password}"))))
    }

    /// A copy of this client that sends one more header.
    pub(crate) fn with(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.to_owned(), value.to_owned()));
        client
    }

    /// Begins a request. `path` can also be one of this server's absolute addresses.
    pub(crate) fn request(&self, method: &str, path: &str) -> reqwest::blocking::RequestBuilder {
        let path = path.strip_prefix(&self.base).unwrap_or(path);
        assert!(path.starts_with('/'), "{path} is not on this server");
        let request = self.http.request(Method::from_bytes(method.as_bytes()).unwrap(), format!("{}{path}", self.base));
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }

    pub(crate) fn send(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Answer {
        Answer::of(self.request(method, path).body(body.into()))
    }

    pub(crate) fn get(&self, path: &str) -> Answer {
        Answer::of(self.request("GET", path))
    }

    pub(crate) fn delete(&self, path: &str) -> Answer {
        Answer::of(self.request("DELETE", path))
    }

    pub(crate) fn put(&self, path: &str, body: impl Into<Vec<u8>>) -> Answer {
        self.send("PUT", path, body)
    }

    pub(crate) fn post(&self, path: &str, body: Value) -> Answer {
        Answer::of(self.request("POST", path).json(&body))
    }

    pub(crate) fn patch(&self, path: &str, body: Value) -> Answer {
        Answer::of(self.request("PATCH", path).json(&body))
    }

    pub(crate) fn submit(&self, form: Form) -> Answer {
        Answer::of(self.request("POST", "/objects").multipart(form.0))
    }

    /// Sets the access rule of an object, or of `PID/datastreams/ID`, which must succeed.
    pub(crate) fn restrict(&self, path: &str, rule: Value) -> Value {
        self.put(&format!("/objects/{path}/access"), rule.to_string()).expect(200).json()
    }

    /// Creates an object from JSON, which must succeed.
    pub(crate) fn create(&self, fields: Value) -> Value {
        self.post("/objects", fields).expect(201).json()
    }

    /// Creates a published object with `content` as its main file, which must succeed.
    pub(crate) fn ingest(&self, pid: &str, content: impl Into<Vec<u8>>) -> Value {
        self.submit(Form::titled(pid).file("file", content)).expect(201).json()
    }
}

pub(crate) struct Form(pub(crate) multipart::Form);

impl Form {
    pub(crate) fn new() -> Self {
        Self(multipart::Form::new())
    }

    pub(crate) fn titled(pid: &str) -> Self {
        Self::new().text("pid", pid).text("title", "The mill pond")
    }

    pub(crate) fn text(self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        Self(self.0.part(name.to_owned(), Part::bytes(value.into())))
    }

    pub(crate) fn file(self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        self.named_file(name, "upload", content)
    }

    pub(crate) fn named_file(self, name: &str, filename: &str, content: impl Into<Vec<u8>>) -> Self {
        Self(self.0.part(name.to_owned(), Part::bytes(content.into()).file_name(filename.to_owned())))
    }
}

pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) bytes: Vec<u8>,
}

impl Answer {
    pub(crate) fn of(request: reqwest::blocking::RequestBuilder) -> Self {
        let response = request.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, bytes: response.bytes().unwrap().into() }
    }

    #[track_caller]
    pub(crate) fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", String::from_utf8_lossy(&self.bytes));
        self
    }

    /// Checks that the answer is an API error with this status and code, and returns its cause.
    #[track_caller]
    pub(crate) fn problem(self, status: u16, code: &str) -> String {
        let answer = self.expect(status);
        let problem: Value = serde_json::from_slice(&answer.bytes).unwrap();
        assert_eq!((answer.header("content-type"), &problem["code"]), ("application/problem+json", &code.into()));
        assert!(problem["advice"].is_string() && problem["status"] == status);
        problem["detail"].as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} in {:?}", self.headers)).to_str().unwrap()
    }

    pub(crate) fn media_type(&self) -> &str {
        self.header("content-type").split(';').next().unwrap()
    }

    #[track_caller]
    pub(crate) fn text(&self) -> String {
        assert!(self.status < 300, "{}: {}", self.status, String::from_utf8_lossy(&self.bytes));
        String::from_utf8(self.bytes.clone()).unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// Decodes the body as a picture, which must be in the format that the answer declares.
    #[track_caller]
    pub(crate) fn picture(self) -> image::RgbaImage {
        let answer = self.expect(200);
        let format = image::ImageFormat::from_mime_type(answer.media_type()).unwrap();
        image::load_from_memory_with_format(&answer.bytes, format).unwrap().into_rgba8()
    }
}
