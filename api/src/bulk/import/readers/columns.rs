//! Decides what each column of a spreadsheet holds: from a mapping file, or else from its heading and its values.

use std::collections::BTreeMap;
use std::path::Path;

use repo_core::formats::dc::DcElement;
use repo_core::{FieldName, Pid};
use serde::Deserialize;

use super::table::{Row, Table};
use crate::bulk::import::Reading;
use crate::bulk::import::item::Target;
use crate::bulk::import::privacy::{self, PrivacyColumn};

const MAX_ROWS_ABOVE_HEADER: usize = 30;
/// Each target, and the names that other systems and people give it.
const ALIASES: [(&str, &str); 24] = [
    ("pid", "id objectid object_id"),
    ("parent", "parentid parent_id"),
    (
        "file",
        "filename file_name files filenames filepath file_path path object_location image image_file scan directory",
    ),
    ("sequence", "weight page_number"),
    ("collection", "collections member_of"),
    ("state", "published"),
    ("embargo_until", "embargo embargo_date embargo_end embargo_end_date embargo_release_date embargoed_until"),
    ("title", "titel titre titulo título titolo alternative_title title_alternative"),
    ("creator", "author authors creators artist photographer maker contributor_author autor auteur"),
    ("contributor", "contributors otheragent other_agent"),
    ("subject", "subjects keywords keyword tags"),
    ("description", "abstract description_abstract beschreibung"),
    ("date", "year date_created date_issued edtf_date edtf_date_created edtf_date_issued cov_spat_date datum fecha"),
    ("type", "object_type objecttype resource_type genre"),
    ("format", "form form_filetype extent"),
    ("identifier", "identifier_uri urn_id"),
    ("language", "lang language_iso"),
    ("coverage", "location place spatial temporal cov_spat_loc"),
    ("rights", "rightsstatement rights_statement license licence"),
    ("local:period", "century period_century"),
    ("local:medium", "materials medium_materials"),
    ("local:view", "img_view image_view"),
    ("local:image_type", "img_type"),
    (
        "local:nationality",
        "birthplace birthplace_nationality creator_nationality creators_nationality artist_nationality",
    ),
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct MappingFile {
    columns: BTreeMap<String, String>,
    defaults: BTreeMap<String, String>,
    separator: Option<String>,
}

#[derive(Default)]
pub(in crate::bulk) struct Mapping {
    columns: BTreeMap<FieldName, Target>,
    /// Default values, for the rows in which these fields are blank.
    pub(super) defaults: Vec<(Target, String)>,
    /// The separator between a cell's values. If it is empty, cells are not split.
    pub(super) separator: Option<String>,
}

impl Mapping {
    pub(in crate::bulk) fn read(path: &Path) -> Result<Self, String> {
        let bytes = std::fs::read(path).map_err(|cause| cause.to_string())?;
        let text = repo_core::formats::text::decode_strictly(&bytes, None).map_err(|cause| cause.to_string())?;
        let MappingFile { columns, defaults, separator } = toml::from_str(&text).map_err(|cause| cause.to_string())?;
        let target = |name: &str| {
            Target::named(name).ok_or(format!(
                "{name:?} is no Dublin Core element, local:NAME, or word such as pid, file, parent or ignore"
            ))
        };
        let column = |(name, to): (&String, &String)| {
            Ok((name.parse().map_err(|_| format!("{name:?} is no column's name"))?, target(to)?))
        };
        Ok(Self {
            columns: columns.iter().map(column).collect::<Result<_, String>>()?,
            defaults: defaults
                .into_iter()
                .map(|(name, value)| Ok((target(&name)?, value)))
                .collect::<Result<_, String>>()?,
            separator,
        })
    }
}

/// A column that a workbook hides or hid.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hidden {
    /// The column is hidden, so its values are stored for staff only.
    Now,
    /// The column was hidden in an earlier run. It stays staff-only, as it may have been shown only to be corrected.
    Before,
    /// The column is hidden but public: its values identify the objects, or an earlier run has published them.
    ButPublic,
}

pub(super) struct Column {
    /// The heading as it was typed.
    pub(super) heading: String,
    pub(super) name: FieldName,
    pub(super) target: Target,
    /// How to read whether a row may be public, if the column bears on that.
    pub(super) privacy: Option<PrivacyColumn>,
    /// The user has mapped the column as plain text or to be ignored, though its heading could be about privacy.
    pub(super) is_overruled: bool,
    /// The column holds free text, which may say that a row is not to be published.
    pub(super) has_notes: bool,
    /// The column is a local field whose values may be the titles of collections.
    pub(super) names_collections: bool,
    /// Set only for a column that the public would otherwise see, and that the user has not mapped.
    pub(super) hidden: Option<Hidden>,
    /// For a staff-only column, the public field that it would otherwise fill, which the import empties.
    pub(super) public_name: Option<FieldName>,
}

impl Column {
    /// Whether its values go after those of other columns for the same field, as the first title is the label and the
    /// first date is the one to sort by.
    pub(super) fn is_secondary(&self) -> bool {
        let words = "alternative alternate alt translated variant other former uniform accessioned available captured \
                     digitized digitised scanned modified";
        matches!(self.target, Target::Dc(DcElement::Title | DcElement::Date))
            && self.name.as_str().split('_').any(|own| words.split_whitespace().any(|word| word == own))
    }
}

pub(super) struct Layout {
    /// The index of the header row.
    pub(super) header: usize,
    pub(super) columns: Vec<Column>,
    /// The sheet is one of Trilby's exports, so its cells are read exactly, with no guessing.
    pub(super) is_export: bool,
}

fn by_name(heading: &str) -> Option<Target> {
    let name = heading.split('[').next()?.parse::<FieldName>().ok()?;
    let bare = ["dc_", "dcterms_", "field_"]
        .iter()
        .find_map(|prefix| name.as_str().strip_prefix(prefix))
        .unwrap_or(name.as_str());
    let known = |name: &str| {
        let alias = ALIASES.iter().find(|(_, aliases)| aliases.split(' ').any(|alias| alias == name));
        Target::named(alias.map_or(name, |(target, _)| target)).filter(|target| *target != Target::Ignore)
    };
    // A numbered or plural heading, as in "Subject 2" and "Creator(s)".
    let repeated = || {
        known(bare.trim_end_matches("_s").trim_end_matches(|c: char| c.is_ascii_digit() || c == '_'))
            .filter(Target::is_descriptive)
    };
    Target::named(heading).filter(|target| matches!(target, Target::Local(_))).or_else(|| known(bare)).or_else(repeated)
}

impl Layout {
    pub(super) fn of(table: &Table, mapping: &Mapping, reading: &Reading<'_>) -> Result<Self, String> {
        let (rows, models) = (&table.rows, reading.models);
        let mapped = |heading: &str| mapping.columns.get(&heading.parse().ok()?).cloned();
        let known =
            |row: &Row| row.cells.iter().filter(|cell| mapped(cell).or_else(|| by_name(cell)).is_some()).count();
        let best =
            rows.iter().take(MAX_ROWS_ABOVE_HEADER + 1).map(known).enumerate().rev().max_by_key(|(_, count)| *count);
        let no_header =
            "none of its first rows names a column such as title or file; a --mapping can say what its columns are";
        let (header, _) = best.filter(|(_, count)| *count > 0).ok_or(no_header)?;
        let (headings, body) = (&rows[header].cells, &rows[header + 1..]);
        let has = |target: Target| {
            headings.iter().any(|heading| mapped(heading).or_else(|| by_name(heading)) == Some(target.clone()))
        };
        let is_export =
            ["pid", "revision"].iter().all(|name| headings.iter().any(|heading| heading.eq_ignore_ascii_case(name)));
        let mut columns = Vec::<Column>::new();
        for (position, heading) in headings.iter().enumerate() {
            let name: FieldName =
                heading.parse().or_else(|_| format!("column {}", position + 1).parse()).map_err(|_| no_header)?;
            let values = || body.iter().filter_map(|row| row.cells.get(position)).filter(|cell| !cell.is_empty());
            let texts = Vec::from_iter(values().map(String::as_str));
            let privacy = PrivacyColumn::of(heading, &texts, headings);
            let guess = match by_name(heading) {
                guess if is_export => guess,
                Some(Target::Label) if !has(Target::Dc(DcElement::Title)) => Some(Target::Dc(DcElement::Title)),
                None if name.as_str() == "name" && !has(Target::Dc(DcElement::Title)) => {
                    Some(Target::Dc(DcElement::Title))
                }
                // These words are as likely to mean something else: a US state, a camera's model, a gallery's collection.
                Some(Target::State) if !privacy.as_ref().is_some_and(|it| it.holds_states(&texts)) => None,
                Some(Target::Embargo)
                    if name.as_str() != "embargo_until"
                        && !values().any(|it| it.matches(char::is_numeric).count() > 3) =>
                {
                    None
                }
                Some(Target::Model)
                    if name.as_str() != "model" || !values().any(|it| models.contains(&it.to_lowercase())) =>
                {
                    None
                }
                Some(Target::Collection | Target::PartOf)
                    if !values().any(|it| it.split(['|', ';']).any(|it| it.trim().parse::<Pid>().is_ok())) =>
                {
                    None
                }
                Some(Target::Sequence) if !has(Target::Parent) && !has(Target::PartOf) => None,
                // Islandora Workbench names the folder of a row's pages in this column.
                Some(Target::File) if name.as_str() == "directory" => {
                    let is_folder =
                        |name: &String| reading.files.find(reading.files.root(), name).is_ok_and(|it| it.is_dir());
                    let files = headings
                        .iter()
                        .enumerate()
                        .filter(|(at, it)| *at != position && by_name(it) == Some(Target::File));
                    let files = Vec::from_iter(files.map(|(at, _)| at));
                    let has_both = |row: &Row| {
                        [&files[..], &[position]]
                            .iter()
                            .all(|all| all.iter().any(|at| row.cells.get(*at).is_some_and(|it| !it.is_empty())))
                    };
                    (values().any(is_folder) && !body.iter().any(has_both)).then_some(Target::File)
                }
                Some(Target::File) if !name.as_str().contains("file") && !values().any(|value| value.contains('.')) => {
                    None
                }
                Some(Target::Pid)
                    if name.as_str() != "pid"
                        && (headings.iter().any(|it| it.eq_ignore_ascii_case("pid"))
                            || columns.iter().any(|it| it.target == Target::Pid)) =>
                {
                    None
                }
                Some(Target::Thumbnail | Target::Revision) => None,
                guess => guess,
            };
            let chosen = mapped(heading).or(Target::named(heading).filter(|it| matches!(it, Target::Local(_))));
            let is_unknown = chosen.is_none() && guess.is_none();
            let is_log = name.as_str().contains("provenance") && texts.iter().any(|it| privacy::is_deposit_log(it));
            let target = chosen.clone().or(guess).unwrap_or_else(|| Target::Local(name.clone()));
            let is_shown = chosen.is_none() && target.is_descriptive() && !name.is_administrative();
            let is_staff_note = is_unknown && is_shown && (is_log || privacy::is_for_staff(heading));
            // A row is known by its title or its identifier, and its PID may be made of them.
            let is_needed = matches!(target, Target::Dc(DcElement::Title | DcElement::Identifier));
            let was_hidden = || reading.earlier.iter().any(|marks| marks.has_hidden(&name));
            let was_published = || {
                headings.iter().filter(|other| by_name(other).as_ref() == Some(&target)).count() == 1
                    && reading.earlier.iter().any(|marks| marks.get(&target.to_string()).is_some())
            };
            let hidden = match table.hidden_columns.contains(&position) {
                // A column named `access` is never made staff-only, since it restricts its row only under that name.
                _ if !is_shown || is_staff_note || texts.is_empty() || is_export || name.as_str() == "access" => None,
                true if is_needed || (!is_unknown && !was_hidden() && was_published()) => Some(Hidden::ButPublic),
                true => Some(Hidden::Now),
                false => was_hidden().then_some(Hidden::Before),
            };
            let is_for_staff = is_staff_note || hidden.is_some_and(|hidden| hidden != Hidden::ButPublic);
            let own_name = if is_for_staff { format!("adm_{:.96}", name.as_str()).parse().ok() } else { None };
            let is_of_collections = by_name(heading) == Some(Target::Collection);
            columns.push(Column {
                heading: if heading.is_empty() { name.to_string() } else { heading.clone() },
                is_overruled: chosen.is_some() && privacy.is_some() && target != Target::State && !is_export,
                privacy: match target {
                    Target::State if chosen.is_some() || is_export => Some(PrivacyColumn::of_states(heading)),
                    Target::State => privacy,
                    Target::Dc(DcElement::Rights) if !is_export => Some(PrivacyColumn::of_rights()),
                    _ => privacy.filter(|_| is_unknown),
                },
                has_notes: chosen.is_none() && !is_export && target.is_descriptive(),
                names_collections: is_unknown && is_of_collections,
                hidden,
                public_name: (is_for_staff && is_unknown).then(|| name.clone()),
                name,
                target: own_name.map_or(target, Target::Local),
            });
        }
        if let Some(unused) = mapping.columns.keys().find(|name| columns.iter().all(|column| column.name != **name)) {
            return Err(format!("the mapping names a column \"{unused}\", which it does not have"));
        }
        let layout = Self { header, columns, is_export };
        match [Target::Dc(DcElement::Title), Target::Pid, Target::File]
            .iter()
            .any(|target| layout.column(target).is_some())
        {
            true => Ok(layout),
            false => Err("it has no column of titles, files or IDs; a --mapping can say which is which".to_owned()),
        }
    }

    pub(super) fn column(&self, target: &Target) -> Option<&Column> {
        self.columns.iter().find(|column| column.target == *target)
    }
}
