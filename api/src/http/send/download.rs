//! Names the files that readers save.

use actix_web::HttpResponse;
use actix_web::http::header;
use repo_core::{MediaType, Object};

use super::disposition;
use crate::http::request::RequestContext;

/// File systems allow a name 255 bytes, and browsers add a number to a second copy's.
const MAX_LABEL_BYTES: usize = 120;
const MAX_DETAIL_BYTES: usize = 60;

/// A text's words, as far as they fit, without what a file's name cannot have on some system.
fn as_name(text: &str, max_bytes: usize) -> String {
    let is_barred =
        |c: char| c.is_control() || "\"*/:<>?\\|".contains(c) || matches!(c as u32, 0x202A..=0x202E | 0x2066..=0x2069);
    let words =
        Vec::from_iter(text.split(|c: char| c.is_whitespace() || is_barred(c)).filter(|it| !it.is_empty())).join(" ");
    let start = &words[..words.floor_char_boundary(max_bytes)];
    let whole_words = start.rsplit_once(' ').filter(|_| start.len() < words.len()).map_or(start, |(words, _)| words);
    whole_words.trim_matches(['.', ',', ';', ' ']).to_owned()
}

fn file_name(label: &str, detail: Option<&str>, extension: &str) -> String {
    let label = Some(as_name(label, MAX_LABEL_BYTES)).filter(|it| !it.is_empty()).unwrap_or("download".into());
    let ending = format!(".{}", extension.to_lowercase());
    let stem = |name: &str| name.strip_suffix(&ending).unwrap_or(name).to_owned();
    let detail = detail.map(|detail| format!(" ({})", stem(&as_name(detail, MAX_DETAIL_BYTES))));
    format!("{}{}{ending}", stem(&label), detail.unwrap_or_default())
}

/// If the request has `download=true`, has a browser save the response under the object's label. `name` gives what
/// tells the file from the object's others, and its extension unless the media type's will do.
pub(in crate::http) fn saved_as(
    ctx: &RequestContext,
    object: &Object,
    name: impl FnOnce() -> (Option<String>, Option<String>),
    mut response: HttpResponse,
) -> HttpResponse {
    if ctx.query.is_empty()
        || !ctx.flag("download").unwrap_or(false)
        || ![200, 206].contains(&response.status().as_u16())
    {
        return response;
    }
    let media_type =
        response.headers().get(header::CONTENT_TYPE).and_then(|it| it.to_str().ok()?.parse::<MediaType>().ok());
    let (detail, extension) = name();
    let extension = extension.as_deref().or(media_type.as_ref().map(MediaType::extension)).unwrap_or("bin");
    if let Ok(value) = disposition("attachment", &file_name(object.label(), detail.as_deref(), extension)).try_into() {
        response.headers_mut().insert(header::CONTENT_DISPOSITION, value);
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_label_makes_a_name_that_every_system_takes() {
        assert_eq!(file_name("../Mills: a \"history\"?\r\n", Some("640 px"), "JPG"), "Mills a history (640 px).jpg");
        assert_eq!([file_name("scan.tif", None, "tif"), file_name("?", None, "pdf")], ["scan.tif", "download.pdf"]);
        assert_eq!(file_name(&"水車 ".repeat(99), None, "pdf"), format!("{}.pdf", "水車 ".repeat(17).trim()));
    }
}
