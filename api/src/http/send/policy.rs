//! Content security policies, for our own pages and for what registered mechanisms return.

use actix_web::http::header::HeaderValue;

use crate::app::App;

/// The hash of the one `<style>` element that OpenSeadragon adds to its page.
const VIEWER_STYLE: &str = "sha256-9xTiqzfwFaL2SGb1rmr8gysEwVVjIvqWAgmZgqFqpEE=";

/// Returns two CSP source lists: one for our assets, and one for our whole site and `sites`.
fn sources(app: &App, sites: &[String]) -> (String, String) {
    let (base, sites) = (app.addresses().base(), sites.join(" "));
    // A policy cannot name an IPv6 address.
    match base.contains('[') {
        true => ("'self'".to_owned(), format!("'self' {sites}")),
        false => (format!("{base}/assets/"), format!("'self' {base}/ {sites}")),
    }
}

fn header(policy: String) -> HeaderValue {
    HeaderValue::try_from(policy).unwrap_or(HeaderValue::from_static("sandbox; default-src 'none'"))
}

/// The policy for our pages.
/// They run only scripts under `/assets/`, where no upload can appear, and may show content from `sites`.
pub(crate) fn page(app: &App, sites: &[String]) -> HeaderValue {
    let (assets, shown) = sources(app, sites);
    header(format!(
        "default-src 'none'; script-src {assets}; style-src {assets} '{VIEWER_STYLE}'; font-src data:; \
         img-src {shown} blob: data:; media-src {shown}; connect-src {shown}; base-uri 'none'; form-action {shown}"
    ))
}

/// The policy for a mechanism's output. It gets an opaque origin, so even its scripts cannot act as the reader.
pub(super) fn foreign(app: &App, sites: &[String], may_script: bool) -> HeaderValue {
    let (assets, shown) = sources(app, sites);
    let (allowed, scripts) = if may_script { (" allow-scripts", "'unsafe-inline'") } else { ("", "'none'") };
    header(format!(
        "sandbox allow-forms allow-popups allow-downloads{allowed}; default-src 'none'; script-src {scripts}; \
         style-src {assets} 'unsafe-inline'; font-src data:; img-src {shown} data:; media-src {shown} data:; base-uri 'none'"
    ))
}
