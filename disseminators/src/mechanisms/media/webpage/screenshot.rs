//! Takes a screenshot of a stored page with Chromium.

use std::process::Stdio;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use repo_core::formats::xml::escape;

use crate::Program;
use crate::derivatives::error::JobError;
use crate::derivatives::pixels::{self, Format, Size};
use crate::derivatives::sandbox::Sandbox;
use crate::derivatives::tasks::JobContext;

const SIZE: Size = Size { width: 1024, height: 768 };
/// The window is taller than the picture, since some versions keep part of it for a toolbar. The last two flags
/// keep the picture from being taken before the frame is painted.
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-extensions --disable-crash-reporter --disable-dev-shm-usage \
    --hide-scrollbars --force-device-scale-factor=1 --window-size=1024,1000 --user-data-dir=profile --screenshot=page.png \
    --disable-features=IsolateSandboxedIframes --virtual-time-budget=3000";

pub(super) fn take(job: &JobContext<'_>, html: &str) -> Result<Vec<u8>, JobError> {
    let sandbox = Sandbox::empty(job)?;
    std::fs::write(sandbox.path("page.html"), framed(html))?;
    let address = format!("file://{}", percent_encoded(&sandbox.path("page.html").to_string_lossy()));
    let start = |more: Option<&str>| {
        let arguments: Vec<_> = FLAGS.split_whitespace().chain(more).chain([address.as_str()]).collect();
        sandbox.start(Program::Chromium, &arguments, Stdio::null(), Stdio::null())
    };
    let browser = start(None)?;
    let is_confined = browser.is_confined;
    match browser.finish() {
        // Chromium's own sandbox is unavailable as root and in most containers, so retry with only ours.
        Err(JobError::Undecodable(cause))
            if is_confined && ["sandbox", "zygote"].iter().any(|word| cause.contains(word)) =>
        {
            start(Some("--no-sandbox"))?.finish()?;
        }
        finished => finished?,
    }
    let taken = std::fs::read(sandbox.path("page.png")).map_err(|_| JobError::of("chromium took no picture"))?;
    let picture = image::load_from_memory(&taken)?.crop_imm(0, 0, SIZE.width, SIZE.height).into_rgb8();
    pixels::encode_rgb(Size { width: picture.width(), height: picture.height() }, picture.into_raw(), Format::Png)
}

/// Wraps a page in an iframe, whose sandbox stops scripts and redirects, and whose inherited policy stops every fetch.
fn framed(html: &str) -> String {
    let Size { width, height } = SIZE;
    format!(
        "<!DOCTYPE html><meta charset=\"utf-8\"><meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none'; style-src 'unsafe-inline' data:; img-src data:; font-src data:\">\
         <body style=\"margin:0\"><iframe sandbox style=\"box-sizing:border-box; width:{width}px; height:{height}px; \
         border:5px solid #cdc5b5; background:white\" srcdoc=\"{}\"></iframe>",
        escape(html)
    )
}

fn percent_encoded(path: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/');
    utf8_percent_encode(path, RESERVED).collect()
}
