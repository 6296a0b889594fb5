//! The catalogue of HTTP errors. The API reference is generated from the same table.

pub(crate) mod mapping;

use std::fmt::Display;

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};
use actix_web::{HttpResponse, HttpResponseBuilder};
use repo_core::Pid;
use serde::Serialize;
use utoipa::ToSchema;

pub(super) const MEDIA_TYPE: &str = "application/problem+json";
const RETRY_SECONDS: u32 = 2;

/// One kind of error.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
pub(super) struct Entry {
    /// The error's stable name. It never changes, so programs can rely on it.
    pub(super) code: &'static str,
    pub(super) status: u16,
    title: &'static str,
    /// What to do next.
    advice: &'static str,
}

macro_rules! catalogue {
    ($($variant:ident $status:literal $code:literal $title:literal $advice:literal)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Code { $($variant),* }

        /// In the order of [`Code`].
        pub(super) const CATALOGUE: &[Entry] =
            &[$(Entry { code: $code, status: $status, title: $title, advice: $advice }),*];
    };
}

catalogue! {
    InvalidValue 400 "invalid_value" "A value is not valid" "Correct the value that the detail names."
    BadBody 400 "bad_body" "The body cannot be read" "Send a whole, well-formed body of the type that you declare."
    UnknownField 400 "unknown_field" "A field is not known" "Check its spelling against the API reference at /docs."
    BadDigest 400 "bad_digest" "A digest header cannot be used" "Send sha-256, sha-512, sha-1, md5 or blake3, in base64 or hex."
    ChecksumMismatch 400 "checksum_mismatch" "The bytes do not match their digest" "Nothing was stored. Check the file and send it again."
    BadDate 400 "bad_date" "A date cannot be read" "Write it as 2026-01-31 or 2026-01-31T09:30:00.000Z."
    BadFormat 400 "bad_format" "The format is not known" "Name one that the detail lists."
    DatastreamRepeated 400 "datastream_repeated" "A datastream is named twice" "Give each file a part name of its own."
    TokenRequired 401 "token_required" "A token is required" "Send Authorization: Bearer and your token, or Basic with your name and password."
    BadToken 401 "bad_token" "The credentials are not valid" "Check them, or ask an administrator. The first token is in secrets/admin-token in the data folder."
    Forbidden 403 "forbidden" "Your role does not allow this" "Ask an administrator."
    Restricted 403 "restricted" "An access rule does not allow this" "Screen-sized views are open to you. Ask the repository's staff for more."
    CrossSiteWrite 403 "cross_site_write" "A page on another site cannot write" "Send the request from a program with a token, or from a page of this site."
    NoSuchRoute 404 "route_not_found" "There is no such route" "See the API reference at /docs."
    ObjectNotFound 404 "object_not_found" "There is no such object" "Check the PID. Drafts, and withdrawn or restricted objects, need a token."
    DatastreamNotFound 404 "datastream_not_found" "There is no such datastream" "The object's JSON lists its datastreams."
    VersionNotFound 404 "version_not_found" "There is no such version" "The datastream's /versions lists them."
    ContentNotHeld 404 "content_not_held" "The version's content is missing" "It was missing where the object was migrated from. Store it as a new version."
    MethodNotFound 404 "method_not_found" "The object has no such method" "The object's /methods lists them."
    PartNotFound 404 "part_not_found" "There is no such page, section or member" "The table of contents, or the list of members, links to those that there are."
    ImageNotFound 404 "image_not_found" "There is no such image" "The object's /manifest lists its images and their pages."
    ModelNotFound 404 "model_not_found" "There is no such content model" "/models lists them."
    StructoidNotFound 404 "structoid_not_found" "There is no such structoid" "The object's /structoids lists them. Only those that were written can be deleted."
    NotRegistered 404 "not_registered" "There is no such structoid type, interface or mechanism" "/structoid-types, /interfaces and /mechanisms list them."
    SourceNotFound 404 "source_not_found" "There is no such source" "/sources lists them."
    AnnotationNotFound 404 "annotation_not_found" "There is no such annotation" "The object's /annotations lists them."
    UserNotFound 404 "user_not_found" "There is no such user" "/users lists them."
    TokenNotFound 404 "token_not_found" "There is no such token" "The user's /tokens lists their IDs."
    UploadNotFound 404 "upload_not_found" "There is no such upload" "It may have expired. Begin another with POST /uploads."
    WebhookNotFound 404 "webhook_not_found" "There is no such webhook" "/webhooks lists them."
    NotStored 404 "not_stored" "There is no such blob or file of the journal" "A compaction may have removed it. Take another snapshot."
    MethodNotAllowed 405 "method_not_allowed" "The route does not take this HTTP method" "Use one from the Allow header."
    UploadStalled 408 "upload_stalled" "The body stopped arriving" "Nothing was stored. Send the request again."
    PidTaken 409 "pid_taken" "The PID is taken" "Choose another, or leave it out to have one minted."
    OtherHistory 409 "other_history" "The object is here with another history" "Import into another repository, or purge this object first."
    CannotMend 409 "cannot_mend" "The backup copy cannot repair the damage" "Nothing was changed. Try a later backup of this repository."
    ClocksDisagree 409 "clocks_disagree" "The clocks disagree" "Nothing was changed. /clock says which to set."
    Stale 409 "stale" "The object or datastream has changed since the date that the request names" "Read it again, and retry."
    UserExists 409 "user_exists" "The user name is taken" "Choose another, or change that user with PATCH."
    GuardsParts 409 "guards_parts" "The object's parts rely on its access rule" "Purge or move its parts first."
    DcRequired 409 "dc_required" "The DC datastream cannot be deleted" "Replace it, or change its fields with PATCH."
    CollectionCycle 409 "collection_cycle" "A collection would contain itself" "Choose a collection that is not inside this one."
    CollectionNotEmpty 409 "collection_not_empty" "The collection has members" "Move or purge its members first."
    ModelBuiltIn 409 "model_built_in" "The model is built in" "Copy it under another ID and change the copy."
    ModelInUse 409 "model_in_use" "Objects rely on the model" "Change those objects first, or add the model under another ID."
    DatastreamNeeded 409 "datastream_needed" "A structoid needs the datastream" "Change or delete the structoid first, or in the same request."
    Unchangeable 409 "unchangeable" "The declaration is built in, or in use" "Change what relies on it first, or register another under a new name."
    RemoteObject 409 "remote_object" "The object comes from a source" "Change it there. Here it can be withdrawn, restricted or put in a collection."
    SourceConflict 409 "source_conflict" "The source conflicts with another" "Choose another name, or remove that source first."
    UploadOffset 409 "upload_offset" "The upload is not at the offset that the request expects" "Ask for its offset with HEAD, and go on from there."
    Gone 410 "gone" "The object has been withdrawn" "Ask the repository's staff."
    PreconditionFailed 412 "precondition_failed" "The precondition does not hold" "Read it again, and retry with the new ETag."
    TooLarge 413 "too_large" "A limit is exceeded" "Send less at once. Large content belongs in a datastream."
    UnsupportedMediaType 415 "unsupported_media_type" "The body's type is not taken here" "Send a type that the detail names."
    RangeNotSatisfiable 416 "range_not_satisfiable" "The range is outside the content" "Content-Range gives the length."
    BadMetadata 422 "bad_metadata" "The metadata cannot be read" "Nothing was stored. Correct the record and send it again."
    BadFoxml 422 "bad_foxml" "The FOXML cannot be read" "Nothing was stored. Export the object from Fedora again."
    BadDossier 422 "bad_dossier" "The archival package cannot be used" "Nothing was stored. Export the object again."
    ContentMissing 422 "content_missing" "Some of the object's content was not sent" "Send it. A migration can mark it as missing with allow_missing."
    BadDeployment 422 "bad_deployment" "The service cannot be called for this object" "Correct the service deployment or the datastream that the detail names."
    Undecodable 422 "undecodable" "The content cannot be decoded" "Its datastream can still be downloaded, or replaced with an undamaged file."
    UnknownModel 422 "unknown_model" "The content model is not known" "Name one from /models, or none to have one chosen."
    ModelViolation 422 "model_violation" "The object would break its content model" "Meet the rule in the detail, or name another model."
    NotPublishable 422 "not_publishable" "Required fields are missing" "Add the fields in the detail."
    NotACollection 422 "not_a_collection" "There is no such collection" "Create it first, with the model collection. A page joins its book with part_of."
    InvalidModel 422 "invalid_model" "The content model is not valid" "Correct it. /models/image is an example."
    InvalidStructoid 422 "invalid_structoid" "A structoid would break its type" "Meet the rule in the detail. /structoid-types lists each type's roles."
    InvalidDeclaration 422 "invalid_declaration" "The structoid type, interface or mechanism is not valid" "Correct it. /interfaces/gallery and /mechanisms/gallery are examples."
    BadDigitalObject 422 "bad_digital_object" "The DigitalObject XML cannot be read" "Nothing was stored. /schemas/digital-object.xsd describes it."
    IdempotencyKeyReused 422 "idempotency_key_reused" "The key belongs to another request" "Use a new key for each new object."
    HostNotAllowed 422 "host_not_allowed" "The server may not call that address" "An administrator allows its host with --allow-fetch."
    UploadBusy 423 "upload_busy" "Another request is adding to the upload" "Try again once it has ended, or timed out."
    TooManyAttempts 429 "too_many_attempts" "Too many tries to sign in" "Try again after Retry-After seconds. Tokens are not held up."
    TooOften 429 "too_often" "That has been done too often" "Try again after Retry-After seconds."
    Internal 500 "internal" "The server failed" "Give the X-Request-Id to the administrator; the log has the cause."
    ContentDamaged 500 "content_damaged" "The stored bytes are damaged" "An administrator mends them with trilby verify --repair-from, or by storing the same file again."
    JournalDamaged 500 "journal_damaged" "The journal is damaged" "Mend it with trilby verify --repair-from, and do not stop the server before then."
    WorkerFailed 500 "worker_failed" "The result could not be made" "Try once more. The administrator can give workers more time or memory."
    NotImplemented 501 "not_implemented" "That feature is not offered" "For IIIF, the image's info.json lists those that are."
    ProgramMissing 501 "program_missing" "The method needs a program that is not installed" "The detail names the package. The object's list of methods has only those that work."
    FetchFailed 502 "fetch_failed" "Remote content could not be fetched" "The detail says why. An administrator allows hosts and folders."
    MechanismFailed 502 "mechanism_failed" "A registered service or module failed" "The detail says why. An administrator can mend it, or raise its limits."
    ProviderFailed 502 "provider_failed" "The address does not answer as an OAI-PMH provider" "Check that it answers with ?verb=Identify after it."
    MailFailed 502 "mail_failed" "The mail was not sent" "Check the address, and try again later."
    Busy 503 "busy" "The server is busy" "Try again after Retry-After seconds."
    Timeout 503 "timeout" "The answer took too long" "Try again after Retry-After seconds; the work goes on meanwhile."
    Unavailable 503 "unavailable" "Writing has stopped" "Try again later. After a failed sync the server needs a restart."
    StorageAway 503 "storage_away" "The storage cannot be reached" "Try again after Retry-After seconds. A write was made whole or not at all, so repeat it with the same Idempotency-Key or If-Match."
    NotReady 503 "not_ready" "The server is not ready" "Ask again later. The detail says what it is doing. While it only builds its search index it answers other requests, but a search can miss objects."
    DiskFull 507 "disk_full" "The disk is full" "Nothing was stored. Try again when the administrator has freed some space."
}

impl Code {
    pub(super) fn because(self, cause: impl Display) -> Problem {
        Problem { code: self, detail: cause.to_string(), header: None, fedora_text: None, unfound: None }
    }
}

#[derive(Debug)]
pub(super) struct Problem {
    code: Code,
    detail: String,
    header: Option<(HeaderName, String)>,
    /// Replaces `detail` in the Fedora API, where clients expect Fedora's own wording.
    fedora_text: Option<String>,
    /// The object that was not found, or whose datastream was not.
    unfound: Option<Box<Pid>>,
}

/// An error, in the form of RFC 9457.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub(super) struct ProblemJson {
    #[serde(rename = "type")]
    kind: String,
    #[serde(flatten)]
    #[schema(inline)]
    entry: Entry,
    /// The cause.
    detail: String,
}

impl Problem {
    pub(super) fn with(self, name: HeaderName, value: String) -> Self {
        Self { header: Some((name, value)), ..self }
    }

    pub(super) fn with_fedora_text(self, text: String) -> Self {
        Self { fedora_text: Some(text), ..self }
    }

    pub(super) fn for_want_of(self, pid: Pid) -> Self {
        Self { unfound: Some(pid.into()), ..self }
    }

    pub(super) fn unfound(&self) -> Option<&Pid> {
        self.unfound.as_deref()
    }

    /// Drops any Fedora wording, so that the problem's own detail is sent.
    pub(super) fn with_plain_text(self) -> Self {
        Self { fedora_text: None, ..self }
    }

    pub(super) fn title(&self) -> &'static str {
        CATALOGUE[self.code as usize].title
    }

    /// Changes the error's code, and keeps its detail.
    pub(super) fn under(self, code: Code) -> Self {
        Self { code, ..self }
    }

    pub(super) fn code(&self) -> Code {
        self.code
    }

    /// The error's stable name, such as `object_not_found`, which clients rely on.
    pub(super) fn code_name(&self) -> &'static str {
        CATALOGUE[self.code as usize].code
    }

    pub(super) fn status(&self) -> StatusCode {
        StatusCode::from_u16(CATALOGUE[self.code as usize].status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    pub(super) fn into_response(self, request_id: &str) -> HttpResponse {
        let entry = CATALOGUE[self.code as usize];
        // A program gets the same answer for a hidden object as for none.
        let or_hidden = if self.code == Code::ObjectNotFound { ", or it is not available at present" } else { "" };
        let (mut response, detail) = self.with_plain_text().into_parts(request_id);
        let kind = format!("urn:x-trilby:problem:{}", entry.code);
        response.content_type(MEDIA_TYPE).json(ProblemJson { kind, entry, detail: detail + or_hidden })
    }

    /// Returns the response's status and headers, and the detail that is safe to send. Logs a 500 or 507 error.
    pub(super) fn into_parts(self, request_id: &str) -> (HttpResponseBuilder, String) {
        let (entry, status, mut detail) =
            (CATALOGUE[self.code as usize], self.status(), self.fedora_text.unwrap_or(self.detail));
        let mut response = HttpResponse::build(status);
        match status {
            StatusCode::UNAUTHORIZED => {
                response.append_header((header::WWW_AUTHENTICATE, "Bearer realm=\"Trilby\""));
                response.append_header((header::WWW_AUTHENTICATE, "Basic realm=\"Trilby\""));
            }
            StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, RETRY_SECONDS));
            }
            StatusCode::INTERNAL_SERVER_ERROR | StatusCode::INSUFFICIENT_STORAGE => {
                tracing::error!(request_id, code = entry.code, cause = detail, "the request failed")
            }
            _ => {}
        }
        // An internal error's cause can name files on the server, so the client is not told it.
        if self.code == Code::Internal {
            detail = "the server had an internal error; its log says why".to_owned();
        }
        if let Some(header) = self.header {
            response.insert_header(header);
        }
        (response, detail)
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.detail)
    }
}
