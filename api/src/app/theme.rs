//! An institution's theme: its logo, colour, style sheet, templates and wording.

use std::collections::BTreeMap;
use std::path::Path;

use disseminators::{Asset, Templates};
use repo_core::formats::text;

use crate::config::ServeOptions;
use crate::failure::Failure;

const THEME: &str = "theme.css";

macro_rules! templates {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../templates/", $name)))),*] };
}

pub(crate) const TEMPLATES: &[(&str, &str)] = templates!(
    "portal.html" "parts.html" "home.html" "search.html" "search-form.html" "works.html" "tombstone.html" "failure.html"
    "annotations.html" "annotations.rdf" "bag.html" "bag-mail.html" "slides.html" "light-table.html" "sign-in.html"
    "staff.html" "staff-desk.html" "staff-list.html" "staff-object.html" "staff-describe.html" "staff-files.html"
    "staff-versions.html" "staff-pages.html" "staff-access.html" "staff-history.html" "staff-import.html"
    "staff-users.html" "staff-sources.html" "staff-mechanisms.html" "staff-parts.html" "account.html"
    "staff-text.html" "staff-storage.html" "staff-fixity.html"
    "about.html" "lists.html" "facet.html" "search-parts.html" "staff-site.html" "reference.html" "fedora.html" "broker.html" "broker.xml"
);

pub(crate) struct Theme {
    pub(crate) style_sheet: Asset,
    pub(crate) logo: Option<Asset>,
    pub(crate) templates: BTreeMap<String, String>,
    /// The catalogues of wording, by their languages' tags.
    pub(crate) wording: BTreeMap<String, String>,
}

/// The language's tag, if a file's name is that of a catalogue of wording.
fn wording_tag(name: &str) -> Option<&str> {
    name.strip_prefix("wording.")?.strip_suffix(".toml")
}

impl Theme {
    pub(crate) fn read(options: &ServeOptions) -> Result<Self, Failure> {
        let mut templates = options.templates.as_deref().map(read_folder).transpose()?.unwrap_or_default();
        let accent = options.colour.map(|colour| format!(":root {{ --accent: {}; }}\n", colour.as_accent()));
        let style_sheet = Asset::new(THEME, accent.unwrap_or_default() + &templates.remove(THEME).unwrap_or_default());
        let catalogues = templates.extract_if(.., |name, _| wording_tag(name).is_some());
        let wording = catalogues.filter_map(|(name, text)| Some((wording_tag(&name)?.to_owned(), text))).collect();
        Ok(Self { style_sheet, logo: options.logo.as_deref().map(read_logo).transpose()?, templates, wording })
    }
}

fn unusable(path: &Path, cause: impl ToString) -> Failure {
    Failure::Import { path: path.to_owned(), cause: cause.to_string() }
}

fn read_logo(path: &Path) -> Result<Asset, Failure> {
    let bytes = std::fs::read(path).map_err(|cause| unusable(path, cause))?;
    let name = match image::guess_format(&bytes) {
        Ok(image::ImageFormat::Png) => "logo.png",
        Ok(image::ImageFormat::Jpeg) => "logo.jpg",
        _ if text::decode_strictly(&bytes, None).is_ok_and(|text| text.contains("<svg")) => "logo.svg",
        _ => return Err(unusable(path, "a logo is an SVG, PNG or JPEG file")),
    };
    Ok(Asset::new(name, bytes))
}

/// Reads the theme's files. An unknown template name is an error, so that a typo is noticed.
fn read_folder(folder: &Path) -> Result<BTreeMap<String, String>, Failure> {
    let mut templates = BTreeMap::new();
    for entry in std::fs::read_dir(folder).map_err(|cause| unusable(folder, cause))? {
        let entry = entry.map_err(|cause| unusable(folder, cause))?;
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        let is_template = name.ends_with(".html");
        if name.starts_with('.') || !(is_template || name == THEME || wording_tag(&name).is_some()) {
            continue;
        }
        let is_known = Templates::is_built_in(&name) || TEMPLATES.iter().any(|(own, _)| *own == name);
        if is_template && !is_known && !name.starts_with('_') {
            return Err(unusable(
                &path,
                "no built-in template has that name; begin the name of one of your own with _",
            ));
        }
        let bytes = std::fs::read(&path).map_err(|cause| unusable(&path, cause))?;
        templates
            .insert(name, text::decode_strictly(&bytes, None).map_err(|cause| unusable(&path, cause))?.into_owned());
    }
    Ok(templates)
}
