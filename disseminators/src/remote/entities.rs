//! Named character entities, for third-party XML that uses them without declaring them.

/// The text of an HTML entity, or else the name in brackets. HTML has kept the ISO entity names that TEI P4 uses.
pub(crate) fn entity(name: &str) -> String {
    match html5ever::data::NAMED_ENTITIES.get(format!("{name};").as_str()) {
        Some(&(first, second)) => {
            [first, second].into_iter().filter(|code| *code != 0).filter_map(char::from_u32).collect()
        }
        None => format!("[{name}]"),
    }
}
